PRAGMA application_id = 1196576068;
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'journal','create_journal','2026-12-25 12:49:30.547571+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'journal','add_feedback_runs_and_keys','2026-12-25 12:49:30.548591+00:00');
INSERT INTO "_sqlite_migrations" VALUES(3,'rule base','create_rules','2026-12-25 12:49:30.551820+00:00');
INSERT INTO "_sqlite_migrations" VALUES(4,'rule base','add_schedules_and_rejections','2026-12-25 12:49:30.552845+00:00');
CREATE TABLE feedback (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, item TEXT NOT NULL);
INSERT INTO "feedback" VALUES(1,'verdict','[[["line","a1-a2"]],{"rank":1,"labels":["least outage","best score","lowest cost","remote only"],"steps":[{"switch":"a1-a2@a2","action":"open","purpose":"isolate","kind":"load_break","control":"remote","node":"a2","line":"a1-a2","restored_kw":0.0,"restored_customers":0,"minutes":1.0,"crew":null,"after":[],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{}},{"switch":"a4-b3@a4","action":"close","purpose":"backfeed","kind":"load_break","control":"remote","node":"a4","line":"a4-b3","restored_kw":1040.0,"restored_customers":400,"minutes":2.0,"crew":null,"after":[1],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{"a2":"B","a3":"B","a4":"B","f1":"B"}},{"switch":"a1-a2@a1","action":"open","purpose":"isolate","kind":"load_break","control":"remote","node":"a1","line":"a1-a2","restored_kw":1040.0,"restored_customers":400,"minutes":3.0,"crew":null,"after":[],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{}},{"switch":"A-a1@A","action":"close","purpose":"restore","kind":"breaker","control":"remote","node":"A","line":"A-a1","restored_kw":1300.0,"restored_customers":500,"minutes":4.0,"crew":null,"after":[3],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{"a1":"A"}}],"unserved_kw":0.0,"unserved_customers":0,"restored_kw":1300.0,"restored_customers":500,"loss_kw":8.923,"min_voltage_pu":0.99349,"cost":20.0,"score":0.9314,"criteria":{"operations":2,"unavailability":0.000959,"voltage_deviation_pu":0.00651,"added_loss_kw":4.88,"loading":0.1509,"weighted_unserved_kw":0.0},"memberships":{"operations":1.0,"unavailability":0.9041,"voltage":0.9349,"losses":0.9249,"loading":0.8793},"remote_operations":4,"manual_operations":0,"minutes":4.0,"tightest_line":{"line":"B-b1","current_a":70.4,"rating_a":400.0,"loading":0.1759},"lowest_voltage":{"node":"f1","voltage_pu":0.99349},"left_dark":[],"proof":"all_restored","rules":[],"unresolved":[],"warnings":[],"outage_cost":72.0,"outage_bound":72.0,"repair_h":12.0,"customer_minutes":1200.0,"interrupted_customers":0,"critical_loads":[],"extra_crews":0,"left_to_isolate":[],"rejections":0,"holds_for_h":12.0,"protection":{"checked":false,"text":"protection was not checked, as no switch has a pickup_a","sensitivity":null,"warnings":["recloser a2-a3@a2 is fed in reverse, so its settings may not suit"]}},true]');
INSERT INTO "feedback" VALUES(2,'review','{"type":"action","by":"dispatcher","request":{"id":"78487c50907944959da668e225cfa5de","client":null,"type":"rule","rule":1,"status":"approved"}}');
CREATE TABLE interruptions (
            incident TEXT,
            start REAL NOT NULL,
            end REAL NOT NULL,
            customers INTEGER NOT NULL,
            kw REAL NOT NULL,
            written_at REAL NOT NULL
        );
INSERT INTO "interruptions" VALUES('1',1800000000.02,1800000000.06,400,1040.0,1.79820297125327873237e+09);
INSERT INTO "interruptions" VALUES('1',1800000000.02,1800000000.08,100,260.0,1.79820297125327873237e+09);
CREATE TABLE journal (
            seq INTEGER PRIMARY KEY AUTOINCREMENT,
            received_at REAL NOT NULL,
            key TEXT,
            item TEXT NOT NULL
        );
INSERT INTO "journal" VALUES(1,1800000000.0,NULL,'{"type":"current_indicators","switches":["A-a1@A"]}');
INSERT INTO "journal" VALUES(2,1800000000.0,NULL,'{"type":"notice","kind":"events_lost","text":"positions may be wrong"}');
INSERT INTO "journal" VALUES(3,1800000000.01,'ee0','{"id":"e0","time":"2027-01-15T08:00:00.010000Z","type":"link","link":"rtu 4","state":"lost","reason":"no answer"}');
INSERT INTO "journal" VALUES(4,1800000000.01,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(5,1800000000.02,'ee1','{"id":"e1","time":"2027-01-15T08:00:00.020000Z","type":"switch","switch":"A-a1@A","state":"open","cause":"protection"}');
INSERT INTO "journal" VALUES(6,1800000000.03,'ee2','{"line":"a1-a2","id":"e2","time":"2027-01-15T08:00:00.030000Z","type":"fault","state":"confirmed"}');
INSERT INTO "journal" VALUES(7,1800000000.03,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(8,1800000000.03,NULL,'{"type":"planned","proposal":{"incidents":["1"],"kind":"restore","faults":[["line","a1-a2"]],"claims":["a1","a2","a3","a4","f1","b1","b2","b3"],"watch":["A","a1","a2","a3","a4","f1","b1","b2","b3"],"load_kw":2080.0,"plans":[{"rank":1,"labels":["least outage","best score","lowest cost","remote only"],"steps":[{"switch":"a1-a2@a2","action":"open","purpose":"isolate","kind":"load_break","control":"remote","node":"a2","line":"a1-a2","restored_kw":0.0,"restored_customers":0,"minutes":1.0,"crew":null,"after":[],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{}},{"switch":"a4-b3@a4","action":"close","purpose":"backfeed","kind":"load_break","control":"remote","node":"a4","line":"a4-b3","restored_kw":1040.0,"restored_customers":400,"minutes":2.0,"crew":null,"after":[1],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{"a2":"B","a3":"B","a4":"B","f1":"B"}},{"switch":"a1-a2@a1","action":"open","purpose":"isolate","kind":"load_break","control":"remote","node":"a1","line":"a1-a2","restored_kw":1040.0,"restored_customers":400,"minutes":3.0,"crew":null,"after":[],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{}},{"switch":"A-a1@A","action":"close","purpose":"restore","kind":"breaker","control":"remote","node":"A","line":"A-a1","restored_kw":1300.0,"restored_customers":500,"minutes":4.0,"crew":null,"after":[3],"fault":{"line":"a1-a2"},"holds":null,"fed_from":{"a1":"A"}}],"unserved_kw":0.0,"unserved_customers":0,"restored_kw":1300.0,"restored_customers":500,"loss_kw":8.923,"min_voltage_pu":0.99349,"cost":20.0,"score":0.9314,"criteria":{"operations":2,"unavailability":0.000959,"voltage_deviation_pu":0.00651,"added_loss_kw":4.88,"loading":0.1509,"weighted_unserved_kw":0.0},"memberships":{"operations":1.0,"unavailability":0.9041,"voltage":0.9349,"losses":0.9249,"loading":0.8793},"remote_operations":4,"manual_operations":0,"minutes":4.0,"tightest_line":{"line":"B-b1","current_a":70.4,"rating_a":400.0,"loading":0.1759},"lowest_voltage":{"node":"f1","voltage_pu":0.99349},"left_dark":[],"proof":"all_restored","rules":[],"unresolved":[],"warnings":[],"outage_cost":72.0,"outage_bound":72.0,"repair_h":12.0,"customer_minutes":1200.0,"interrupted_customers":0,"critical_loads":[],"extra_crews":0,"left_to_isolate":[],"rejections":0,"holds_for_h":12.0,"protection":{"checked":false,"text":"protection was not checked, as no switch has a pickup_a","sensitivity":null,"warnings":["recloser a2-a3@a2 is fed in reverse, so its settings may not suit"]}}],"warnings":[],"seconds":0.0,"evaluations":375,"history":[{"phase":"cost","evaluations":6,"best":20.0,"mean":145.0},{"phase":"score","evaluations":92,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":122,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":152,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":182,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":212,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":242,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":272,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":302,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":332,"best":0.9414,"mean":0.9414},{"phase":"score","evaluations":362,"best":0.9414,"mean":0.9414}],"provisional":false,"refused":[],"failure":null,"waits_for_load":false,"crews":1,"crew_waits":[],"waits_for_break_in":null,"editions":0,"profile_kw":null,"windows":null}}');
INSERT INTO "journal" VALUES(9,1800000000.03,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(10,1800000000.04,'rdispatcher/f2d8e73a4a0942d2a2fc6730785d2ccc','{"type":"action","by":"dispatcher","request":{"id":"f2d8e73a4a0942d2a2fc6730785d2ccc","client":null,"type":"accept","incident":"1","plan":"1.1"}}');
INSERT INTO "journal" VALUES(11,1800000000.04,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(12,1800000000.05,'ee3','{"id":"e3","time":"2027-01-15T08:00:00.050000Z","type":"switch","switch":"a1-a2@a2","state":"open","cause":"command"}');
INSERT INTO "journal" VALUES(13,1800000000.05,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(14,1800000000.06,'ee4','{"id":"e4","time":"2027-01-15T08:00:00.060000Z","type":"switch","switch":"a4-b3@a4","state":"closed","cause":"command"}');
INSERT INTO "journal" VALUES(15,1800000000.06,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(16,1800000000.07,'ee5','{"id":"e5","time":"2027-01-15T08:00:00.070000Z","type":"switch","switch":"a1-a2@a1","state":"open","cause":"command"}');
INSERT INTO "journal" VALUES(17,1800000000.07,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(18,1800000000.08,'ee6','{"id":"e6","time":"2027-01-15T08:00:00.080000Z","type":"switch","switch":"A-a1@A","state":"closed","cause":"command"}');
INSERT INTO "journal" VALUES(19,1800000000.08,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(20,1800000000.08,NULL,'{"type":"planned","proposal":{"incidents":["1"],"kind":"restore","faults":[["line","a1-a2"]],"claims":[],"watch":["a1","a2","a3","a4","f1","b1","b2","b3"],"load_kw":2080.0,"plans":[{"rank":1,"labels":["least outage","best score","lowest cost","remote only"],"steps":[],"unserved_kw":0.0,"unserved_customers":0,"restored_kw":0.0,"restored_customers":0,"loss_kw":8.923,"min_voltage_pu":0.99349,"cost":0.0,"score":0.9902,"criteria":{"operations":0,"unavailability":0.0,"voltage_deviation_pu":0.0,"added_loss_kw":4.88,"loading":0.0,"weighted_unserved_kw":0.0},"memberships":{"operations":1.0,"unavailability":1.0,"voltage":1.0,"losses":0.9024,"loading":1.0},"remote_operations":0,"manual_operations":0,"minutes":0.0,"tightest_line":null,"lowest_voltage":null,"left_dark":[],"proof":"all_restored","rules":[],"unresolved":[],"warnings":[],"outage_cost":0.0,"outage_bound":0.0,"repair_h":12.0,"customer_minutes":0.0,"interrupted_customers":0,"critical_loads":[],"extra_crews":0,"left_to_isolate":[],"rejections":0,"holds_for_h":12.0,"protection":{"checked":false,"text":"protection was not checked, as no switch has a pickup_a","sensitivity":null,"warnings":[]}}],"warnings":[],"seconds":0.0,"evaluations":3,"history":[],"provisional":false,"refused":[],"failure":null,"waits_for_load":false,"crews":1,"crew_waits":[],"waits_for_break_in":null,"editions":0,"profile_kw":null,"windows":null}}');
INSERT INTO "journal" VALUES(21,1800000000.08,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
INSERT INTO "journal" VALUES(22,1800000000.09,'rdispatcher/78487c50907944959da668e225cfa5de','{"type":"action","by":"dispatcher","request":{"id":"78487c50907944959da668e225cfa5de","client":null,"type":"rule","rule":1,"status":"approved"}}');
INSERT INTO "journal" VALUES(23,1800000000.09,NULL,'{"type":"review","loads":false,"timers":true,"looks_ahead":true,"follows_searches":true}');
CREATE TABLE keys (key TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE keys_indexed (seq INTEGER NOT NULL);
INSERT INTO "keys_indexed" VALUES(0);
CREATE TABLE log (
            id INTEGER PRIMARY KEY,
            time REAL NOT NULL,
            kind TEXT NOT NULL,
            text TEXT NOT NULL,
            incident TEXT,
            by TEXT,
            alarm INTEGER NOT NULL,
            written_at REAL NOT NULL
        );
INSERT INTO "log" VALUES(1,1800000000.0,'events_lost','positions may be wrong',NULL,NULL,1,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(2,1800000000.01,'link','the link rtu 4 is lost: no answer',NULL,NULL,1,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(3,1800000000.02,'opened','incident 1 is opened','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(4,1800000000.02,'trip','A-a1@A has tripped','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(5,1800000000.02,'supply','5 nodes and 500 customers lose supply','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(6,1800000000.03,'fault','a fault is confirmed at line a1-a2','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(7,1800000000.03,'lockout','A-a1@A is taken to stay open','1',NULL,1,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(8,1800000000.03,'plans','1 plan is offered','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(9,1800000000.04,'accepted','plan 1.1 is accepted','1','dispatcher',0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(10,1800000000.05,'step','step 1 of 4 is done: open a1-a2@a2','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(11,1800000000.06,'step','step 2 of 4 is done: close a4-b3@a4','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(12,1800000000.06,'supply','supply is back for 400 customers, 1040 kW','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(13,1800000000.07,'step','step 3 of 4 is done: open a1-a2@a1','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(14,1800000000.08,'step','step 4 of 4 is done: close A-a1@A','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(15,1800000000.08,'supply','supply is back for 100 customers, 260 kW','1',NULL,0,1.79820297125327873237e+09);
INSERT INTO "log" VALUES(16,1800000000.09,'rule','rule 1 is to be approved',NULL,'dispatcher',0,1.79820297125327873237e+09);
CREATE TABLE rules (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            faults TEXT NOT NULL,
            routed_nodes TEXT NOT NULL,
            close_lines TEXT NOT NULL,
            open_lines TEXT NOT NULL,
            steps TEXT NOT NULL,
            off_normal TEXT NOT NULL,
            cheapest_at TEXT NOT NULL,
            label TEXT NOT NULL,
            cost REAL NOT NULL,
            strength REAL NOT NULL,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            wins INTEGER NOT NULL,
            former_status TEXT
        , soonest_at TEXT NOT NULL DEFAULT '[]', rejections INTEGER NOT NULL DEFAULT 0);
INSERT INTO "rules" VALUES(1,'[["line", "a1-a2"]]','["a1", "a2", "a3", "a4", "f1"]','["a4-b3", "A-a1"]','[]','[["a1-a2@a2", "open"], ["a4-b3@a4", "close"], ["a1-a2@a1", "open"], ["A-a1@A", "close"]]','[]','[1.0]','lowest cost',20.0,10.0,'learned','',0,NULL,'[1.0]',0);
CREATE TABLE rules_fit (layout TEXT NOT NULL);
CREATE TABLE runs (instance TEXT NOT NULL);
INSERT INTO "runs" VALUES('0a1b2c3d4e5f');
CREATE TABLE setups (
            id INTEGER PRIMARY KEY,
            network BLOB NOT NULL,
            settings TEXT NOT NULL
        );
INSERT INTO "setups" VALUES(1,X'789CED9BD16EE3281486DFC5D749153BE96A2757337D8DD508618C1B141BBC80D376ABBEFB1E304E8C9B44A37432B2A573670E18F8399F31E698F744AA829B64FBCF7B228A649BFC4816C95E48776954AB1987B454B590B422FB43B24D1F1F568BA421FB9764BB7297FF8299EA9060ADB1AAE61A2A74A5B4505AD837A84B2A5DD30AEA7AE6926B6A8592A72A86B6535D66D74A7B2A1492A7FC83AA2C7DE6A469A157BE71DA5006CDB942C956B655B5484A2AAA5673431AAEC91B773777199A375468B2EBD3F40025692E2ADFDFCE6679DD284DF51B39538DEF434D85B45C52C9F8B5AC5DB04103BC82D18071109218AE0F0206786B75CBE106300D35757DA8E9EB196BA355292ADE553518BEC86E764A5BC28466ADB0A43E0DCA2803DA1D64EA57E22B1BA75DB9DEC6943C706D417049DBCA7603EE15766977837C26C73A256FAD06806074EC0E72C676B5ABC3FDAF7D5670C2C7227049D3139895A2C5152CB3BFAE8299AE104D44F377A299219A88E634D15C239A88E634D1DC209A88E624D12C71AD89684E134D8668229A1345133F8310CD69A259E0AC89684E13CD27DC6F472E27C8658E5326A239513471A189684E144DDC6F4734A785E64F183521A35F3C963E985E6A5513F7F747F8EBC3AA3EE5B3755F690695F6D729D88F5DDBAC3AF8486B42E3F9E9D2D2A61F06CF56C5E5B3DD917D7DE405FCE1BC6DAE90D6353839D0842130EAD294F04C72A8A5A4950173B3A38613B313A525057F3ED6FE4672CAF625E7C5B12887FB803AF6F6C9D3A79CA3602E0BE2043A46411A6147B2569D5FBAD46B9482B2BC8841749C06BC86254FE6D7C80CCFCDB9D247F3A0F4E02F8DA58F860FD9F2340DE0CA102E84EB26B8B2A58F67477065315C6B840BE1BA09AEF5D247A423B8D6315C1B840BE1BA71E62AC74BAED1CC55E29A0BE1BA09AE1F4B767D39CF102D44EB26B458BA64E3E53C8B97F30C97F308D78DF356717DDE2A70DE42B46E42EB69998FD17A8AD0CA112D44EB26B4F274998F5F8979FC4ACCF1958870DD0657B6CCC73B5C79FC9D98E30E17C275DB26C4E6335C7E4B0BE142B8BEFCA5987D7E2DB20C5F8B08D717E0FAB948CC8BB06C378E5E7F771F8A2EAA7D8A660FBE20C3FF17B9E6740F03B908FF4E1063A1F78ECB4A19EE7ECD604A5AAD9C4334AF9575BF5E769D800A04A356E9DE37E3F11C38D279A2A19A5695B374D98D60FBB621839F283E07F507DFC120C86B38AB687CF09D785D5F541580B9A72C1F0A8E74F5C1E17B0ABBBFBB82AEECB2AE6CA60E73E1D5585808B89E11A6B9EFFEF49FAEA06A7D59D57AA6EE7201CB58580861DE53D81F7058A76B7359D766A60E7341C0F1F355A6E79FAFB2357CFAAEF28ACAF4A2A2F141DAB9B8CA85D4E235069BFB1A0304B1F492A2F1A9D2B9F8C9C7A7225D7DC4EA9EC2EEEFAEA02BBBAC6BA66B0C17F3891FAC62EE0F16082AD24B8AC6070FE7E2271740F9FE745215022A8358CACCFCE405E5E92545E3D34E73F1938F4644BAFAF8C43D85DDDF5D41577659D74C2740BFC31F0B0B7BFEF714F6071CD6E95A5FD635D7CF2CB76B1E7F8E6C2261BFFA39A21A2EA7266BE8AF91ACB9FACB6F44C74BA72C9A397E75E9342D7F75B2F2CBB2E63621BABD5D6E9DC924DBF744D2DAF5CEAA1737E85E8061D41DC4F2FBFCE3A35DAB876F9F4F76A56E5FBFA6B27572FDBEB16BD0EFBD3F2E9282877E1C37FED3CC550D77BB6266471B68EDD105267A93EB401F4D48BFF9F883A839F94FC97040ECCC1EFADFABBEBF864B23AC38F88042FAB0FE389E3AF38A0B2A2AC8780773A93467D458D3255DFD50C884F1074B3869E61AFDF81FED53F523','{"plan":{"weights":{"operations":0.25,"unavailability":0.25,"voltage":0.2,"losses":0.1,"loading":0.2},"priority_weights":{"critical":100.0,"high":10.0,"normal":1.0},"operation_cost":10.0,"outage_costs":{"interruption_min":5.0,"remote_kwh":5.0,"manual_kwh":25.0},"rank_by":"outage_cost","crews":1,"repair_h":12.0,"cold_load_factor":1.0,"parallels":"same_source","remote_switching_min":1.0,"max_plans":5,"seed":0,"max_evaluations":80000,"time_limit_s":10.0,"patience":12,"reach":4},"live":{"lockout_after_s":30.0,"reclaim_s":60.0,"hold_s":10.0,"travel_s":10.0,"limit_alarm_s":10.0,"warn_ahead_h":1.0,"load_margin":0.05,"generation_margin":0.15,"must_hold_h":4.0,"outage_lead_h":0.5,"max_clock_skew_s":60.0,"indicator_window_s":10.0,"indicator_delay_s":2.0,"indicator_error_rate":0.01,"silent_indicator":"unknown","min_suspicion":0.002,"fault_current_tolerance":0.1,"fault_resistance_ohm":1.0,"earth_fault_resistance_ohm":10.0,"check_min":10.0,"crew_speed_km_h":40.0,"trial_closes":0,"retention_days":30.0,"history_days":3650.0}}');
CREATE TABLE snapshots (
            id INTEGER PRIMARY KEY,
            seq INTEGER NOT NULL,
            taken_at REAL NOT NULL,
            setup INTEGER NOT NULL REFERENCES setups (id),
            state BLOB NOT NULL
        );
INSERT INTO "snapshots" VALUES(1,0,1798202970.55515,1,X'78015D52D16EC3200CFC973C57539FFB2BD3843C7012548323038DA6AAFF3E13A08BF6661B73BE3BFB39A52C08C1641F70BA5D3FAE97C947EB1DC66C2C9798B57899789E514E39F172CAD2EEB35D314DB7E7AB7E77DE4266E97986A5473314CA3DDEB5CD04A3592C4497E9C85386B08D0A3138932C90F2AAB8B68828ABFE7F64A62474ADA1D37086C5A174315C74FE1FB5A6AC63085AE254643C1364A41F83D155C8CFAFAE5BBB6B0C04127ABCA35FD64AA5915784B26DE407131DBA1575AED22E31B043A2F75B5ED54AC20752075B15CB0C3D5D2B21083A031DC4415CB01A5A8958C1FD3D7A66550169D87298D676D9A81D858081E5A741376EE65C826F7EA011C83E2EAD8998EFDAA8C9E40A1E348ED350A13919BD0A4FDD5FBB566A6A5796822A776622DE93492AA0DDC40C94501FEAF2FFC90C1C74A330A8096EA82BE8EBEC8E98F33D55F9E4E35DE53F5FAF5FADEAF968');
CREATE TABLE trained (
            setup TEXT NOT NULL,
            scenario TEXT NOT NULL,
            finding TEXT NOT NULL,
            PRIMARY KEY (setup, scenario)
        ) WITHOUT ROWID;
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE INDEX log_by_age ON log (incident IS NULL, written_at);
CREATE INDEX interruptions_by_age ON interruptions (written_at);
CREATE INDEX rules_by_faults ON rules (faults);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('rules',1);
INSERT INTO "sqlite_sequence" VALUES('journal',23);
COMMIT;
