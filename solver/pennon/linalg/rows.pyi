from typing import final

@final
class ColumnSet:
    def __init__(self, width: int) -> None: ...
