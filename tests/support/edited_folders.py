"""A small folder for the editor: a ring that is open at Farm, with a spur to Barn."""

NODES = """id,kind,nominal_kv,p_kw,q_kvar,customers,label,x,y,Asset no
Sub,source,15,0,0,0,,0,0,
# surveyed in May
Mill,load,15,800,200,40,[b]Old mill,4,8,A-17
Farm,load,15,300,60,10,,,,
Barn,load,15,50,10,2,,,,
"""
LINES = """id,from_node,to_node,r_ohm,x_ohm,rating_a,length_km,failures_per_year,repair_h,\
availability,age_years,closed
L1,Sub,Mill,0.4,0.25,240,2,0.2,4,,,yes
L2,Sub,Farm,0.6,0.35,240,3,,,0.9999,,yes
L3,Mill,Farm,0.3,0.2,180,,,,,,no
L4,Mill,Barn,0.2,0.1,100,1,,,,20,yes
"""
SWITCHES = """id,line,node,kind,normal_state,control
B1,L1,Sub,breaker,closed,remote
S1,L1,Mill,load_break,closed,remote
B2,L2,Sub,breaker,closed,remote
Tie,L3,Farm,load_break,open,remote
"""


def ring(folder, *, switches=True):
    folder.mkdir(exist_ok=True)
    (folder / "nodes.csv").write_text(NODES)
    (folder / "lines.csv").write_text(LINES)
    if switches:
        (folder / "switches.csv").write_text(SWITCHES)
    return folder
