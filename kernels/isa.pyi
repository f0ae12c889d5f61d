class Record: ...

AVAILABLE: tuple[str, ...]
CHOSEN: str
RECORDS: dict[str, Record]
