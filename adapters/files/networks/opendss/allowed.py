"""What of an OpenDSS script reaches the engine. Everything else is left out."""

CLASSES = frozenset(
    {
        *("linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata", "xfmrcode"),
        *("vsource", "line", "transformer", "autotrans", "reactor", "capacitor", "load"),
        *("generator", "pvsystem", "storage", "xycurve"),
        *("regcontrol", "capcontrol", "invcontrol", "expcontrol"),
    }
)
# These only tell us what a switch is. In the engine they would trip it under our hands.
DEVICES = frozenset({"relay", "recloser", "fuse", "swtcontrol"})
# These have no bearing on one power flow, so their absence is no cause for a warning.
IDLE_CLASSES = frozenset(
    {"monitor", "energymeter", "sensor", "spectrum", "tcc_curve", "dynamicexp", "priceshape"}
)
# These name a library or a file, or make the engine write one.
UNSAFE_PROPERTIES = frozenset(
    {
        *("usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata"),
        *("csvfile", "sngfile", "dblfile", "debugtrace", "controlsignal"),
    }
)
# These refer to a class that is left out, or are results.
IDLE_PROPERTIES = frozenset(
    {
        *("yearly", "daily", "duty", "tyearly", "tdaily", "tduty", "growth", "cvrcurve"),
        *("spectrum", "dynamiceq", "dynout", "eventlog", "wdgcurrents"),
    }
)
# The engine reserves memory by these, for some by their square.
MOST = {
    **dict.fromkeys(("phases", "nphases", "nconds"), 24),
    **dict.fromkeys(("windings", "seasons"), 12),
    **dict.fromkeys(("numsteps", "numtaps"), 1000),
    "npts": 10_000,
}
OPTIONS = frozenset(
    {
        *("voltagebases", "defaultbasefrequency", "basefrequency", "frequency", "earthmodel"),
        *("loadmult", "genmult", "loadmodel", "allocationfactors", "cfactors", "cktmodel"),
        *("controlmode", "longlinecorrection", "%normal"),
    }
)
# These change the model in ways that we do not follow. Other commands only report or study.
CHANGING_COMMANDS = frozenset(
    {
        *("allocateloads", "makeposseq", "reduce", "distribute", "estimate", "reconductor"),
        *("setloadandgenkv", "rephase", "obfuscate", "remove", "doscmd"),
    }
)
