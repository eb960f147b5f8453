"""Moving a cut between two cameras without ever leaving ground that neither sweeps.

Messages may be late, lost, repeated or out of order, and either camera may restart.

1. A cut is a `Version`. My current one is the newest that I know; I propose with counter + 1.
2. Each message carries the sender's boot id and current versions, and echoes the newest boot id
   and message number that it has from me.
3. `heard` is the newest version that my neighbour has reported in a message that echoes one of
   mine, sent in this boot, after I learnt of its present boot.
4. My reach is the largest share that any version from `heard` up to my current one gives me.
   With nothing heard my reach is my limit, and I propose nothing.
5. Messages from an older boot, or older than one already seen, are dropped. When either boot id
   changes, nothing is heard any more.

Both cameras know the newer of their two `heard` versions, so both cover their share of that one
cut. The echoed message number in rule 3 keeps this true even if a camera that lost its saved
counter picks a boot id below its last one: a dead boot cannot echo what I have only just sent.
"""

from collections.abc import Sequence

from sweepmesh.mqtt.messages.state import Boot, PeerState, Version

MAX_UNANSWERED = 8  # proposals; a neighbour that does not answer stops me here

# The first counter of a cut says how good its position is, so that the better one wins.
GUESSED, SAVED, AGREED = range(3)


class Cut:
    """The cut of one strip, as one of its ends knows it. `author` is 0 or 1: see `Version`."""

    __slots__ = ("author", "heard", "known")

    def __init__(self, author: int, position: float | None, guess: float = 0.5) -> None:
        self.author = author
        self.heard = False
        # Oldest first. Once something is heard, that is the first of them.
        if position is None:
            self.known = [Version(GUESSED, author, guess)]
        else:
            self.known = [Version(SAVED, author, position)]

    @property
    def current(self) -> Version:
        return self.known[-1]

    def hear(self, version: Version) -> None:
        if not self.heard or version > self.known[0]:
            self.known = [version, *[mine for mine in self.known if mine > version]]
            self.heard = True

    def is_plausible(self, version: Version) -> bool:
        """Whether a neighbour that keeps to these rules could be this far ahead."""
        return version.counter <= self.current.counter + MAX_UNANSWERED + AGREED

    @property
    def may_propose(self) -> bool:
        return self.heard and len(self.known) <= MAX_UNANSWERED

    def propose(self, position: float) -> bool:
        """False if I may not."""
        if not self.may_propose:
            return False
        self.known.append(Version(self.current.counter + 1, self.author, position))
        return True

    def restart(self) -> None:
        """Forget what was heard, and keep only the position."""
        counter, _, position = self.current
        self.known = [Version(AGREED if self.heard else counter, self.author, position)]
        self.heard = False

    def share(self, position: float) -> float:
        """My part of the strip at a position. The same sum turns a part into a position."""
        return 1 - position if self.author else position

    def reach(self) -> float:
        """Rule 4, as a part of the strip, before limits."""
        if not self.heard:
            return 1.0
        return max([self.share(version.position) for version in self.known])


class Handover:
    """All my cuts with one neighbour."""

    __slots__ = ("boot", "cuts", "met_at_seq", "seq")

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self.cuts = cuts
        self.boot: Boot | None = None  # the neighbour's
        self.seq = 0  # of its newest message
        self.met_at_seq = 0  # of my last message before I knew this boot

    def receive(
        self,
        boot: Boot,
        seq: int,
        echo: PeerState | None,
        versions: Sequence[Version | None],
        my_boot: Boot,
        my_seq: int,
    ) -> bool:
        """Take in a message, with a version for each cut that it has. False if it is dropped."""
        if self.boot is not None and (boot, seq) <= (self.boot, self.seq):
            return False
        if boot != self.boot:
            self.restart(my_seq)
        if self.answers(echo, my_boot):
            pairs = zip(self.cuts, versions, strict=True)
            reported = [(cut, version) for cut, version in pairs if version is not None]
            if not all(cut.is_plausible(version) for cut, version in reported):
                return False
            for cut, version in reported:
                cut.hear(version)
        self.boot, self.seq = boot, seq
        return True

    def answers(self, echo: PeerState | None, my_boot: Boot) -> bool:
        """Rule 3."""
        return echo is not None and echo.boot == my_boot and echo.seq > self.met_at_seq

    def restart(self, my_seq: int) -> None:
        """One of us has a new boot id."""
        self.boot, self.met_at_seq = None, my_seq
        for cut in self.cuts:
            cut.restart()
