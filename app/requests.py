"""The parameters that several routes take."""

from typing import Annotated

from fastapi import Header, Query

PageLimit = Annotated[int, Query(ge=1, le=10_000, description="The most items on a page.")]
Cursor = Annotated[str | None, Query(max_length=4_000, description='The last page\'s "next".')]
IdempotencyKey = Annotated[
    str | None, Header(max_length=255, description="A repeat with the same key changes nothing.")
]
