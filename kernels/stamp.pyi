

DIGEST: str
