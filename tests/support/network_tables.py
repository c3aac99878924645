"""A small network as rows of text, to be spoilt and saved in many ways."""

import csv
import io

import openpyxl

NODES = """id,kind,nominal_kv,p_kw,q_kvar,customers,priority
GPZ,source,15,0,0,0,normal
007,load,15,1250.5,300,1200,critical
12,load,15,410.25,95.5,80,normal
Łódź 3,load,15,220,40,35,high"""
LINES = """id,from_node,to_node,r_ohm,x_ohm,rating_a,length_km
1,GPZ,007,0.346,0.242,345,2.32
2,007,12,1.125,0.493,205,2.6
3,12,Łódź 3,0.111,0.066,,0.37
4,GPZ,Łódź 3,0.9,0.4,235,3"""
SWITCHES = """id,line,node,kind,control,normal_state,fault_indicator
B1,1,GPZ,breaker,remote,closed,yes
S2,2,007,load_break,manual,closed,no
S3,3,12,load_break,manual,open,no
B4,4,GPZ,breaker,remote,closed,yes"""


def tables(**changed):
    texts = {"nodes": NODES, "lines": LINES, "switches": SWITCHES} | changed
    return {name: list(csv.reader(io.StringIO(text))) for name, text in texts.items() if text}


def save_folder(folder, rows_of, delimiter=",", encoding="utf-8", newline="\n"):
    folder.mkdir(exist_ok=True)
    for name, rows in rows_of.items():
        with (folder / f"{name}.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return folder


def save_workbook(path, rows_of, adjust=None):
    book = openpyxl.Workbook()
    for name, rows in rows_of.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book)
    book.save(path)
    return path


def parts(network):
    return network.nodes, network.lines, network.switches, network.out_of_service


def with_column(text, name, *values):
    return "\n".join(map("{},{}".format, text.splitlines(), (name, *values)))


def folder_with(folder, profiles, zone="", **changed):
    save_folder(folder, tables(**changed))
    (folder / "network.toml").write_text(f'time_zone = "{zone}"')
    if profiles:
        (folder / "profiles.csv").write_text(profiles, encoding="utf-8")
    return folder
