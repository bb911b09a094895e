"""Settings. Flags override the environment, which overrides the config file."""

import contextlib
import difflib
import errno
import fnmatch
import json
import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import platformdirs
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    field_validator,
)

from ..core.errors import BadSettings
from ..core.masses.builtin import builtin_name
from ..core.settings import AUTO, DECLARED, Setting, Settings
from ..core.text import decode, is_guessed, reads_alike
from .addresses import split_address
from .paths import WINDOWS, full_path, shown, usable

PREFIX = "ICRPHASE_"
NO_CALIBRANTS = "none"
PATHS = ("watch", "output", "store", "log_file", "keys")
IN_CONFIG = [setting for setting in DECLARED if setting.about.in_config]
EXAMPLES: dict[str, Any] = {
    "watch": r"D:\Data",
    "output": r"D:\Absorption",
    "store": r"C:\ProgramData\icrphase\store.sqlite",
    "log_file": r"C:\ProgramData\icrphase\icrphase.log",
    "keys": r"C:\ProgramData\icrphase\keys",
    "backlog_days": 30,
    "patience": 60,
    "calibrants_by_folder": {"*SRFA*": ["cho"], "tune_*": ["natfa", "arginine"]},
    "follow_growing": False,
    "token": "a long random phrase",
} | {s.key: s.about.example for s in IN_CONFIG if s.about.example}
# A comment, a literal string, or the inside of a quoted one that is a whole value.
_STRING = re.compile(r"""#.*|'[^'\n]*'|(?<=[=\[,\s])"([^"\n]*)"(?=[ \t]*(?:[,\]}=#]|$))""", re.M)
_SLIPS = {
    r"^[^#\n]*=\s*-?\d+,\d": "Write a decimal point, not a decimal comma.",
    r"^[^#\n]*=\s*[“”„‘’«]": "Write straight quotes, not curly ones.",
}


def _field(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


def _key(setting: Setting) -> Any:
    """The type and the field of a setting in the config, from its declaration."""

    def check(value: Any) -> Any:
        try:
            return setting.checked(value)
        except BadSettings as error:
            raise ValueError(re.sub(f"^{setting.key} ", "this ", str(error)).rstrip(".")) from None

    field = _field(setting.default, setting.about.description)
    kind = setting.type | None if setting.default is None else setting.type
    return Annotated[kind, BeforeValidator(check)], field


class _Watching(BaseModel):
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
    outputs_move_away: bool = _field(
        False, "Outputs are moved or deleted on purpose, so one that is gone is not made again."
    )
    follow_growing: bool = _field(
        not WINDOWS,
        "Read a run while it is still being written. On Windows that can make the instrument's "
        "write fail, so it is off there, and on elsewhere.",
    )


if TYPE_CHECKING:  # a type checker cannot follow a class that is made at run time
    _Processing = _Watching
else:
    _Processing = create_model(
        "_Processing", __base__=_Watching, **{s.key: _key(s) for s in IN_CONFIG}
    )


class Config(_Processing):
    """The keys of the config file: what is watched, each declared setting, limits and sockets."""

    calibrants_by_folder: dict[str, tuple[str, ...]] = _field(
        {}, "Other lists for folders whose name fits a pattern. The first that fits counts."
    )
    zip_limit_mb: int = _field(20480, "`process` unpacks no acquisition larger than this.", ge=1)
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
    remote_changes: bool = _field(False, "Accept phasing by hand and reprocessing from other PCs.")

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

    @field_validator("calibrants", mode="before")
    @classmethod
    def _lists(cls, value: Any) -> Any:
        return calibrant_names(value, Path())

    @field_validator("calibrants_by_folder", mode="before")
    @classmethod
    def _lists_by_folder(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError("this is a table, as in { '*SRFA*' = ['cho'] }")
        return {pattern: calibrant_names(lists, Path()) for pattern, lists in value.items()}

    @property
    def store_file(self) -> Path:
        return self.store or usable(platformdirs.user_data_path("icrphase", False) / "store.sqlite")

    @property
    def log_path(self) -> Path:
        return self.log_file or self.store_file.with_suffix(".log")

    @property
    def patience_s(self) -> float:
        return self.patience or max(30 * self.settle, 15)

    def settings(self, **more: Any) -> Settings:
        """The settings that the config holds, and `more` of those that it cannot."""
        values = {setting.name: getattr(self, setting.key) for setting in IN_CONFIG}
        if "window" in self.model_fields_set:
            values["window_2d"] = values["window"]
        return Settings(**values, **more)

    def for_folder(self, settings: Settings, name: Path) -> Settings:
        """A pattern fits a folder's name with or without .d, or with a / its path in the tree."""
        for pattern, lists in self.calibrants_by_folder.items():
            pattern = pattern.replace("\\", "/").lower()
            text = (name.as_posix() if "/" in pattern else name.name).lower()
            if any(fnmatch.fnmatchcase(t, pattern) for t in (text, text.removesuffix(".d"))):
                return replace(settings, calibrants=lists)
        return settings

    @property
    def all_calibrants(self) -> list[str]:
        return [
            *self.settings().calibrants,
            *(n for lists in self.calibrants_by_folder.values() for n in lists),
        ]

    def keep_watch_missing(self, path: Path) -> None:
        """Raise OSError if making `path` would make the watched folder anew, and hide its loss."""
        if self.watch and path.is_relative_to(self.watch) and not self.watch.is_dir():
            raise FileNotFoundError(errno.ENOENT, "the watched folder is missing", str(self.watch))


def calibrant_names(value: Any, base: Path) -> Any:
    """Names stay names, and files get their full path."""
    given = (
        value.split(";")
        if isinstance(value, str)
        else [value]
        if isinstance(value, os.PathLike)
        else value
    )
    if not isinstance(given, list | tuple):
        return value
    if not all(isinstance(each, str | os.PathLike) for each in given):
        raise ValueError("a list is given by its name or its file")
    names = (str(each).strip() for each in given)
    return [
        builtin_name(name) or shown(full_path(base / os.path.expanduser(name)))
        for name in names
        if name.lower() not in ("", NO_CALIBRANTS)
    ]


def default_file() -> Path:
    """The config file that counts if none is named."""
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
    values = {k: v for layer in layers.values() for k, v in layer.items()}
    if any("calibrants" in layers[where] for where in ("The environment", "The options")):
        values.pop("calibrants_by_folder", None)
    config = _validate(values, layers)
    for written in filter(None, (config.output, config.store_file, config.log_file)):
        if any(
            p.suffix.lower() == ".d" and _is_acquisition(p) for p in (written, *written.parents)
        ):
            raise BadSettings(f"{written} is inside an acquisition, which is never written to.")
    for kept in (config.store_file, config.log_path):
        config.keep_watch_missing(kept)
    return config


def load_settings(file: Path | None = None, **flags: Any) -> tuple[Config, Settings]:
    """As `load_config`, with flags for any declared setting. One that is unknown is refused."""
    outside = [s for s in DECLARED if s not in IN_CONFIG and s.key in flags]
    more = {setting.name: flags.pop(setting.key) for setting in outside}
    config = load_config(file, **flags)
    return config, config.settings(**more)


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
            if problem["type"] == "float_parsing" and "," in str(problem["input"]):
                cause = "write a decimal point, not a decimal comma"
            raise BadSettings(f"{origin}: {name}: {cause}.") from None
        close = difflib.get_close_matches(name.lower(), Config.model_fields, 1)
        hint = f"Did you mean '{close[0]}'?" if close else "`icrphase init` shows all keys."
        raise BadSettings(f"{origin}: there is no setting '{name}'. {hint}") from None
    return config


def _read_file(path: Path) -> dict[str, Any]:
    try:
        text = "\n".join(decode(raw := path.read_bytes()).splitlines()).rstrip("\x1a")
        values = tomllib.loads(_STRING.sub(_keep_backslashes, text))
    except OSError as error:
        raise BadSettings(f"{path}: the config file cannot be read: {error}") from error
    except tomllib.TOMLDecodeError as error:
        hints = [hint for sign, hint in _SLIPS.items() if re.search(sign, text, re.M)]
        raise BadSettings(
            " ".join([f"{path}: the config file cannot be read: {error}.", *hints])
        ) from error
    base = path.absolute().parent
    for name, value in values.items() if is_guessed(raw) else ():
        # A path that is there as it was read has been read rightly.
        there = name in PATHS and isinstance(value, str) and os.path.exists(base / value)
        if not (there or reads_alike(json.dumps(value, ensure_ascii=False, default=str))):
            raise BadSettings(
                f"{path}: {name}: the file is saved as ANSI, which does not say what letters are "
                "meant. Save it as UTF-8."
            )
    for name in PATHS:
        if isinstance(value := values.get(name), str) and value.strip():
            values[name] = base / os.path.expanduser(value)
    with contextlib.suppress(ValueError):  # the validation names it
        if "calibrants" in values:
            values["calibrants"] = calibrant_names(values["calibrants"], base)
        if isinstance(table := values.get("calibrants_by_folder"), dict):
            values["calibrants_by_folder"] = {k: calibrant_names(v, base) for k, v in table.items()}
    return values


def _keep_backslashes(found: re.Match[str]) -> str:
    r"""Read "D:\new\table" as a path, not as TOML's escapes. Doubled backslashes stay TOML."""
    if found[1] is None or "\\" not in found[1].replace("\\\\", ""):
        return found[0]
    return json.dumps(found[1], ensure_ascii=False)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    literal = isinstance(value, str) and "'" not in value
    return f"'{value}'" if literal else json.dumps(value, ensure_ascii=False)


def template(**chosen: Path | str | None) -> str:
    """A config file in which every setting is explained, and all but `chosen` are commented out."""
    chosen = {"window": AUTO} | chosen
    lines = [
        "# icrphase. Remove the # before a setting to change it.",
        "# Flags override ICRPHASE_* environment variables, which override this file.",
    ]
    for name, field in Config.model_fields.items():
        given = chosen.get(name)
        value = shown(given) if given else EXAMPLES.get(name, field.default)
        lines += [
            "",
            *textwrap.wrap(
                field.description or "", 98, initial_indent="# ", subsequent_indent="# "
            ),
        ]
        lines.append(f"{'' if given else '# '}{name} = {_toml(value)}")
    return "\n".join(lines) + "\n"
