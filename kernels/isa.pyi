class Record: ...

AVAILABLE: tuple[str, ...]
CHOSEN: str
COMPILER: str
RECORDS: dict[str, Record]
