"""Topic names, below `gridmend/AREA/`. docs/mqtt.md says what each carries."""

from urllib.parse import quote, unquote

from dss.errors import InputError

EVENTS = "events"
REQUESTS = "requests"
QUERIES = "queries"
REPLIES = "replies"
# Notes of the service's to itself. They are replies, as any access list lets it write those.
SIZE_PROBES, LAST_RUN = "replies/size", "replies/run"
STATUS = "status"
STATE = "state"
NETWORK = "network"
INCIDENTS = "incidents"
LOG = "log"
REJECTED = "rejected"
SIMULATOR = "simulator"


def prefix(area: str) -> str:
    if not 0 < len(area) <= 100 or not area.isprintable() or set(area) & set("/+#"):
        raise InputError(f"the area {area!r} must be 1 to 100 characters, without /, + or #")
    return f"gridmend/{area}/"


def below(topic: str, name: str) -> str:
    """A name of any kind as one more level of a topic."""
    return f"{topic}/{quote(name, safe='')}"


def spellings(topic: str, name: str) -> list[str]:
    """Return the topics that `split` reads as this name: percent-encoded, then as it stands."""
    encoded, plain = below(topic, name), f"{topic}/{name}"
    can_stand = unquote(name) == name and not set(name) & set("+#")
    return [encoded, plain] if can_stand and plain != encoded else [encoded]


def split(topic: str) -> tuple[str, str]:
    first, _, name = topic.partition("/")
    return first, unquote(name)
