from collections.abc import Sequence

class Flag:
    raised: bool

class Seed:
    def __init__(self, words: Sequence[int]) -> None: ...
