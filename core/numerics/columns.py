"""Tables whose columns are the fields of a frozen dataclass."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Columns:
    """Arrays of one length, one entry a peak. Indexing selects rows."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    @classmethod
    def empty(cls) -> Self:
        return cls(*(np.zeros(0) for _ in fields(cls)))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return type(self)(*[column[which] for column in vars(self).values()])
