"""What all parts of the result record have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", use_attribute_docstrings=True)

    def plain(self) -> dict[str, Any]:
        """As JSON holds it. Not by pydantic's JSON mode, which refuses some file names."""
        return _listed(self.model_dump(exclude_unset=True))


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _listed(item) for name, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple | list) else value
