"""A dispatcher's requests, from their sending to their answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from uuid import uuid4

from dss.live.protocol import topics
from dss.live.protocol.messages import Reply
from dss.live.protocol.requests import Request

RESPELL_AFTER_S = 1.0
DOUBT_AFTER_S = 5.0
PATIENCE_S = 30.0
NO_ANSWER = "the service has not answered"


@dataclass
class _Sent:
    request: Request
    answered: Callable[[Reply], None]
    doubted: Callable[[], None]
    at: float
    spellings: set[str] = field(default_factory=set)  # on which it has gone out
    is_doubted: bool = False
    is_refused: bool = False
    is_expired: bool = False


class Outbox:
    """It finds the spelling of the dispatcher's name that the broker's access list allows.

    A broker drops what it forbids without a word. So a request that meets silence goes out again
    in the other spelling, with the same id, which makes the service act on it only once.
    """

    def __init__(self, publish: Callable[[str, str], None], dispatcher: str) -> None:
        self._publish = publish
        self.spellings = topics.spellings(topics.REQUESTS, dispatcher)
        # Each spelling is answered on a topic of its own, which shows the one that got through.
        self.clients = {uuid4().hex: spelling for spelling in self.spellings}
        self._allowed: str | None = None
        self._sent: dict[str, _Sent] = {}

    def send(
        self,
        request: Request,
        answered: Callable[[Reply], None],
        doubted: Callable[[], None],
        now: float,
    ) -> None:
        self._sent[request.id] = _Sent(request, answered, doubted, now)
        self._send_what_is_due(now)

    def hear(self, client: str, reply: Reply) -> None:
        if not (sent := self._sent.get(reply.id)):
            return
        self._allowed = self._allowed or self.clients[client]
        is_news = not (reply.refused and sent.is_refused)
        if reply.refused and len(sent.spellings) > 1:
            sent.is_refused = True  # its second copy may find another state, and be carried out
        else:
            del self._sent[reply.id]
        if is_news:
            sent.answered(reply)

    def follow_up(self, now: float) -> None:
        """Give up on, doubt or send again each request that has had no answer."""
        for sent in list(self._sent.values()):
            if sent.is_expired or now - sent.at > PATIENCE_S:
                self._give_up(sent)
            elif now - sent.at > DOUBT_AFTER_S and not (sent.is_doubted or sent.is_refused):
                sent.is_doubted = True
                sent.doubted()
        self._send_what_is_due(now)

    def expire(self) -> None:
        """Send nothing again, as the state may have moved on, and give up at the next follow-up."""
        for sent in self._sent.values():
            sent.is_expired = True

    def _give_up(self, sent: _Sent) -> None:
        del self._sent[sent.request.id]
        if not sent.is_refused:
            self._allowed = None  # the access list may have changed
            sent.answered(Reply(id=sent.request.id, refused=NO_ANSWER))

    def _send_what_is_due(self, now: float) -> None:
        """Go from the oldest on, so that no request overtakes another."""
        for sent in self._sent.values():
            if sent.is_refused or sent.is_expired:
                continue
            guesses = self.spellings if now - sent.at >= RESPELL_AFTER_S else self.spellings[:1]
            due = {self._allowed} if self._allowed else set(guesses)
            for client, spelling in self.clients.items():
                if spelling in due - sent.spellings:
                    sent.spellings.add(spelling)
                    signed = sent.request.model_copy(update={"client": client})
                    self._publish(spelling, signed.model_dump_json())
