"""What a column's name says about its role. Its values have the other half of the say."""

import re
from functools import cached_property


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_TIME = _set(
    "time times t life lifetime duration ttf hours hour hrs hr h days weeks months years minutes "
    "seconds cycles miles km mileage"
)
# These name a time too, but as often a covariate or some other stretch of time.
_LESSER_TIME = _set(
    "age cycle day week month lives lifetimes tbf survival followup revolutions revs reversals "
    "kilometres kilometers distance odometer mins secs wks yrs actuations operations landings"
)
_TIME_ENDINGS = ("time", "cycles", "hours", "miles", "days", "months", "years", "life")
_NOT_A_LIFE = _set(
    "repair down downtime outage warranty lead dwell soak ramp hold cure burn planned rated design "
    "expected predicted nominal limit maintenance storage delay wait waiting"
)
_FAILURE = _set("failed failure failures fail fails event events dead death deaths died")
_SURVIVAL = _set(
    "censored suspended suspension suspensions survived survivor survivors runout runouts running "
    "alive unfailed intact working withdrawn withdrawals"
)
_STATUS = (
    _set("status state delta censor cens censoring outcome fs observed") | _FAILURE | _SURVIVAL
)
_MODE = _set("mode modes cause causes mechanism reason")
_RESULT = _set("result results condition disposition")
_REMARK = _RESULT | _set("remark remarks comment comments note notes")
_COUNT = _set("count counts quantity qty frequency freq")
_NUMBER = _set("number num no nr n units items")
_AROUND_A_COUNT = (
    _COUNT | _NUMBER | _STATUS | _set("of in unit item part parts right s pcs case obs")
)
_IDENTIFIER = _set(
    "id serial sn specimen sample unit item index row rownames obs patient subject part asset tag "
    "unnamed vin key ref reference"
)
_GROUP = _set("lot batch group subset sex gender arm trt treatment type site rig grade stage level")
_STRESS = _set(
    "temp temperature celsius kelvin fahrenheit degc volt volts voltage kv load stress strain "
    "pressure humidity rh ph mpa kpa psi ksi hz khz rpm speed current amps dose torque force per"
)
_DATE = _set("date dates datetime timestamp year installed shipped manufactured")
_LOWER = _set("lower left")
_UPPER = _set("upper right")
_START = _set("start tstart begin beginning from started")
_END = _set("end stop tstop exit ended finish")


def normal(name: str) -> str:
    return " ".join(name.casefold().split())


def words_of(text: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"(?i)\brun[- ]out", "runout", text))
    joined = re.sub(r"(?i)(?<![a-z])([a-z])/(?=[a-z](?![a-z]))", r"\1", spaced)  # F/S, S/N
    return set(re.findall(r"[^\W\d_]+", joined.casefold()))


class Header:
    """Each property is one cue. A name can give several, as "failure time" does."""

    def __init__(self, name: str) -> None:
        self.name = name
        # A legend, such as (0=failed), is about the codes and not about the column.
        self.words = words_of(re.sub(r"[(\[][^)\]]*[=:].*|\w+\s*=.*", "", name))
        self.plain = normal(name)

    def _has(self, words: frozenset[str]) -> bool:
        return not self.words.isdisjoint(words)

    @cached_property
    def time(self) -> int:
        """2 for a plain name of a lifetime, 1 for one that may be something else, or 0."""
        at_the_end = self._has(_FAILURE | {"removal", "removed", "break", "breaking", "fracture"})
        if self.stress and not self._has(_TIME - {"t", "h"}):
            return int(at_the_end)
        if self._has(_TIME) or ("age" in self.words and at_the_end):
            return 1 if self.not_a_life or "per" in self.words else 2
        return int(self._has(_LESSER_TIME) or any(w.endswith(_TIME_ENDINGS) for w in self.words))

    @property
    def not_a_life(self) -> bool:
        return self._has(_NOT_A_LIFE)

    @property
    def qualified(self) -> bool:
        """Whether it is the time of something in particular, other than a failure."""
        return not self.words <= _TIME | _STATUS | _END | _set("to at in of or f s test service")

    @property
    def stress(self) -> bool:
        return self._has(_STRESS) or bool(re.search(r"[°%]|[(\[][CKVAN][)\]]", self.name))

    @property
    def identifier(self) -> bool:
        return self._has(_IDENTIFIER) and not self.time and not self._has(_COUNT)

    @property
    def group(self) -> bool:
        return self._has(_GROUP)

    @property
    def date(self) -> bool:
        return self._has(_DATE)

    @property
    def count(self) -> int:
        """2 for a number of units, 1 for a number of something, or 0."""
        if self.time or self.stress or self.identifier:
            return 0
        if not (self._has(_COUNT | _NUMBER) or "#" in self.name):
            return 0
        return 2 if self.words <= _AROUND_A_COUNT else int(not self.group)

    @property
    def bare_number(self) -> bool:
        return self.words <= _NUMBER

    @property
    def mode(self) -> bool:
        return self._has(_MODE)

    @property
    def result(self) -> bool:
        return self._has(_RESULT)

    @property
    def remark(self) -> bool:
        return self._has(_REMARK)

    @property
    def status(self) -> bool:
        return self._has(_STATUS) and not (self.time or self.date or self.mode or self.count)

    @property
    def failures(self) -> bool:
        return self._has(_FAILURE) and not self._has(_SURVIVAL | _MODE)

    @property
    def survivors(self) -> bool:
        return self._has(_SURVIVAL | {"removed", "removals"}) and not self._has(_FAILURE)

    @property
    def plural(self) -> bool:
        return bool(self.count) or any(
            word.endswith("s") for word in self.words & (_FAILURE | _SURVIVAL)
        )

    @property
    def at_risk(self) -> bool:
        return self._has(_set("risk nrisk entering"))

    @property
    def entry(self) -> bool:
        return "entry" in self.words or any(
            word.startswith(("trun", "ltrun")) for word in self.words
        )

    @property
    def last_inspection(self) -> bool:
        return self._has(_set("last previous")) and self._has(_set("inspected inspection"))

    @property
    def lower(self) -> bool:
        return (self._has(_LOWER) or self.plain == "l" or self.last_inspection) and not (
            self.entry or self.count
        )

    @property
    def upper(self) -> bool:
        return (self._has(_UPPER) or self.plain in ("r", "u")) and not (
            self.survivors or self.entry
        )

    @property
    def start(self) -> bool:
        return self._has(_START) or bool(re.fullmatch(r"(t|time)\W?[01]", self.plain))

    @property
    def end(self) -> bool:
        return self._has(_END) or bool(re.fullmatch(r"to\b.*|(t|time)\W?2", self.plain))

    @property
    def ending(self) -> bool:
        """Whether, even if it is empty, it could be for the dates on which units left."""
        return self.end or self.date or self._has(_FAILURE | {"removed", "removal"})

    @property
    def says_nothing(self) -> bool:
        cues = (self.time, self.stress, self.identifier, self.group, self.date, self.mode)
        return not any(cues)
