PRAGMA application_id = 1196576068;
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'rule base','create_rules','2026-12-24 22:23:02.203702+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'rule base','add_schedules_and_rejections','2026-12-24 22:23:02.204073+00:00');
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
INSERT INTO "rules" VALUES(1,'[["line", "a1-a2"]]','["a1", "a2", "a3", "a4", "f1"]','["A-a1", "a4-b3"]','[]','[["a1-a2@a1", "open"], ["A-a1@A", "close"], ["a1-a2@a2", "open"], ["a4-b3@a4", "close"]]','[]','[1.0]','lowest cost',20.0,10.0,'learned','',0,NULL,'[]',0);
INSERT INTO "rules" VALUES(2,'[["line", "a1-a2"]]','["a1", "a2", "a3", "a4", "f1"]','["a4-b3", "A-a1"]','[]','[["a2-a3@a2", "open"], ["a4-b3@a4", "close"], ["a1-a2@a1", "open"], ["A-a1@A", "close"], ["a1-a2@a2", "open"], ["a2-a3@a2", "close"]]','[]','[]','least outage',40.0,8.0,'learned','',0,NULL,'[1.0]',1);
INSERT INTO "rules" VALUES(3,'[["line", "a1-a2"]]','["a1", "a3", "a4"]','["a4-b3", "A-a1"]','[]','[["a2-a3@a2", "open"], ["a4-b3@a4", "close"], ["a1-a2@a1", "open"], ["A-a1@A", "close"]]','[]','[]','remote only',550.0,10.0,'learned','',0,NULL,'[]',0);
CREATE TABLE rules_fit (layout TEXT NOT NULL);
CREATE TABLE trained (
            setup TEXT NOT NULL,
            scenario TEXT NOT NULL,
            finding TEXT NOT NULL,
            PRIMARY KEY (setup, scenario)
        ) WITHOUT ROWID;
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE INDEX rules_by_faults ON rules (faults);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('rules',3);
COMMIT;
