"""Settings. Flags override the environment, which overrides the config file."""

import difflib
import json
import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ..core.text import decode
from ..core.errors import BadSettings
from ..core.settings import AUTO, Settings
from .addresses import split_address
from .host import full_path

PREFIX = "ICRPHASE_"
PATHS = ("watch", "output", "store", "log_file", "keys")
EXAMPLES: dict[str, Any] = {
    "watch": r"D:\Data",
    "output": r"D:\Absorption",
    "store": r"C:\ProgramData\icrphase\store.sqlite",
    "log_file": r"C:\ProgramData\icrphase\icrphase.log",
    "keys": r"C:\ProgramData\icrphase\keys",
    "backlog_days": 30,
    "patience": 60,
    "min_snr": 6,
    "token": "a long random phrase",
}
_QUOTED = re.compile(r'^([ \t]*[\w-]+[ \t]*=[ \t]*)"([^"\n]*\\[^"\n]*)"([ \t]*(?:#.*)?)$', re.M)


def _field(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    watch: Path | None = _field(None, "The folder in which the instrument writes its .d folders.")
    output: Path | None = _field(None, "The folder that gets the spectra.")
    store: Path | None = _field(
        None, "The SQLite file, on a local disk. By default it is in the user's data folder."
    )
    settle: float = _field(2.0, "Seconds without a change after which a folder is complete.", ge=0)
    patience: float | None = _field(
        None,
        "Seconds without a change after which an unfinished folder counts as failed. By default "
        "30 times settle, and 15 at least.",
        gt=0,
    )
    rescan: float = _field(5.0, "Seconds between looks at the whole tree.", gt=0)
    events: bool = _field(True, "Use file events, which make a new folder noticed at once.")
    backlog_days: float | None = _field(
        None,
        "Leave alone what was acquired more than this many days before the first start. By "
        "default everything is processed.",
        ge=0,
    )
    window: str = _field(
        "half-hann",
        "auto takes the sharpest window that each transient allows. Others are none, half-hann, "
        "half-sine, exponential[:F], shifted-sine[:F], kilgour[:F] and hann. Without this setting "
        "it is half-hann. 2D spectra take shifted-sine, unless a window is named.",
    )
    zero_fill: int = _field(1, "Doublings of the transient's length, from 0 to 4.")
    baseline: bool = _field(True, "Correct the baseline of absorption spectra.")
    drift_correction: bool = _field(True, "Take out the drift and sidebands that all ions share.")
    min_snr: float | None = _field(
        None, "The signal-to-noise at which peak lists start. By default it is about 6."
    )
    method: str = _field("autophaser", "How a new function is found: autophaser or qi.")
    phid: bool = _field(False, "Also write the phased transient.")
    profile: bool = _field(False, "Write the scans of a series as profiles, not as centroids.")
    memory_mb: int = _field(4096, "A job that needs more memory than this is refused.", ge=200)
    min_free_mb: int = _field(1024, "Work waits while the output disk has less free.", ge=0)
    job_timeout: float = _field(300.0, "Seconds without progress that count as a hang.", gt=0)
    log_file: Path | None = _field(None, "The JSON log. By default it is beside the store.")
    publish: str = _field("tcp://127.0.0.1:5871", "The ZeroMQ socket that announces results.")
    query: str = _field("tcp://127.0.0.1:5872", "The ZeroMQ socket that answers requests.")
    http: str = _field("127.0.0.1:8871", "The page, /healthz and /metrics.")
    keys: Path | None = _field(
        None, "The folder made by `icrphase keys`. Needed for ZeroMQ beyond this PC."
    )
    token: str | None = _field(
        None, "The page's password. Needed for HTTP beyond this PC.", min_length=8
    )
    insecure: bool = _field(False, "Serve beyond this PC with no keys and no token.")
    remote_changes: bool = _field(False, "Accept phasing by hand from other PCs.")

    @field_validator(*PATHS, mode="before")
    @classmethod
    def _absolute(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            if not str(value).strip() or "\0" in str(value):
                raise ValueError("this is no path")
            return full_path(value)
        return value

    @field_validator("publish", "query", "http")
    @classmethod
    def _address(cls, value: str, info: Any) -> str:
        split_address(value, tcp=info.field_name != "http")
        return value

    @field_validator("window", "zero_fill", "method", "min_snr")
    @classmethod
    def _setting(cls, value: Any, info: Any) -> Any:
        try:
            Settings(**{info.field_name: value})
        except BadSettings as error:
            raise ValueError(str(error).rstrip(".")) from None
        return value

    @property
    def store_file(self) -> Path:
        return self.store or platformdirs.user_data_path("icrphase", False) / "store.sqlite"

    @property
    def patience_s(self) -> float:
        return self.patience or max(30 * self.settle, 15)

    def settings(self, **more: Any) -> Settings:
        names = (
            "window",
            "zero_fill",
            "baseline",
            "method",
            "phid",
            "profile",
            "drift_correction",
            "min_snr",
        )
        if "window" in self.model_fields_set:
            more["window_2d"] = self.window
        return Settings(**{name: getattr(self, name) for name in names}, **more)


def default_file() -> Path:
    return platformdirs.user_config_path("icrphase", False) / "config.toml"


def load_config(file: Path | None = None, **flags: Any) -> Config:
    """A flag that is None was not given."""
    named = file or os.environ.get(PREFIX + "CONFIG")
    path = Path(named) if named else default_file()
    layers = {
        str(path): _read_file(path) if named or path.is_file() else {},
        "The environment": {
            name: value
            for name in Config.model_fields
            if (value := os.environ.get(PREFIX + name.upper()))
        },
        "The options": {name: value for name, value in flags.items() if value is not None},
    }
    config = _validate({k: v for layer in layers.values() for k, v in layer.items()}, layers)
    for written in filter(None, (config.output, config.store_file, config.log_file)):
        if any(
            p.suffix.lower() == ".d" and _is_acquisition(p) for p in (written, *written.parents)
        ):
            raise BadSettings(f"{written} is inside an acquisition, which is never written to.")
    return config


def _is_acquisition(folder: Path) -> bool:
    return folder.is_dir() and any(p.suffix.lower() == ".m" for p in folder.iterdir())


def _validate(values: Mapping[str, Any], layers: Mapping[str, Mapping[str, Any]]) -> Config:
    try:
        config = Config(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        origin = [where for where, layer in layers.items() if name in layer][-1]
        if problem["type"] != "extra_forbidden":
            cause = problem["msg"].removeprefix("Value error, ")
            raise BadSettings(f"{origin}: {name}: {cause}.") from None
        close = difflib.get_close_matches(name.lower(), Config.model_fields, 1)
        hint = f"Did you mean '{close[0]}'?" if close else "`icrphase init` shows all keys."
        raise BadSettings(f"{origin}: there is no setting '{name}'. {hint}") from None
    return config


def _read_file(path: Path) -> dict[str, Any]:
    try:
        text = "\n".join(decode(path.read_bytes()).splitlines()).rstrip("\x1a")
        values = tomllib.loads(_QUOTED.sub(_keep_backslashes, text))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise BadSettings(f"{path}: the config file cannot be read: {error}") from error
    for name in PATHS:
        if isinstance(value := values.get(name), str) and value.strip():
            values[name] = path.absolute().parent / os.path.expanduser(value)
    return values


def _keep_backslashes(line: re.Match[str]) -> str:
    r"""Read "D:\new\table" as a path, not as TOML's escapes. Doubled backslashes stay TOML."""
    if "\\" not in line[2].replace("\\\\", ""):
        return line[0]
    return line[1] + json.dumps(line[2], ensure_ascii=False) + line[3]


def template(**chosen: Path | str | None) -> str:
    """A config file in which every setting is explained, and all but `chosen` are commented out."""
    chosen = {"window": AUTO} | chosen
    lines = [
        "# icrphase. Remove the # before a setting to change it.",
        "# Flags override ICRPHASE_* environment variables, which override this file.",
    ]
    for name, field in Config.model_fields.items():
        given = chosen.get(name)
        value = str(given) if given else EXAMPLES.get(name, field.default)
        literal = isinstance(value, str) and "'" not in value
        shown = f"'{value}'" if literal else json.dumps(value, ensure_ascii=False)
        lines += [
            "",
            *textwrap.wrap(
                field.description or "", 98, initial_indent="# ", subsequent_indent="# "
            ),
        ]
        lines.append(f"{'' if given else '# '}{name} = {shown}")
    return "\n".join(lines) + "\n"
