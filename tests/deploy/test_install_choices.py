import io
import sys
from pathlib import Path

import pytest
from install_choices import Choices, agrees, ask_for_folders, parse, split_line

ODD = "R&D 100% [1] (Müller) 质谱!"


@pytest.fixture
def data(tmp_path):
    (folder := tmp_path.resolve() / ODD).mkdir()
    return folder


@pytest.fixture
def typed(monkeypatch):
    def type_in(*lines):
        keys = "".join(f"{line}\r\n" for line in lines).encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(keys)))

    return type_in


def test_a_backslash_before_a_quote_stays_text():
    line = rf' --watch "D:\{ODD}\"  --output="\\pc\my share\" --store D:\s.sqlite ""'
    expected = ["--watch", f"D:\\{ODD}\\", "--output=\\\\pc\\my share\\", "--store", r"D:\s.sqlite"]
    assert split_line(line) == [*expected, ""] and split_line("") == []


def test_paths_become_absolute(data, monkeypatch):
    monkeypatch.chdir(data.parent)
    choices = parse(["--watch", ODD + "/", "--output", "new/out", "--backlog-days", "0"])
    assert choices == Choices(data, data.parent / "new/out", backlog_days=0)
    assert parse([]) == Choices()


@pytest.mark.windows
@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drives")
def test_a_bare_drive_is_its_root_and_a_missing_one_is_refused(data, monkeypatch, capsys):
    monkeypatch.chdir(data)
    assert parse(["--watch", data.drive]).watch == Path(data.anchor)
    absent = next(f"{letter}:\\" for letter in "QRSTUVW" if not Path(f"{letter}:\\").exists())
    with pytest.raises(SystemExit):
        parse(["--output", absent + "spectra"])
    assert f"there is no {absent}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--watch", "typo"], "typo is no folder that can be read"),
        (["--watch", "file"], "file is no folder that can be read"),
        (["--output", "file/out"], "file is a file"),
        (["--output", ""], "is no path"),
        (["--store", "a|b"], "is no path"),
        (["--backlog-days", "-1"], "no number of days"),
        (["--backlog-days", "nan"], "no number of days"),
        (["--uninstall", "--output", "out"], "takes no other argument"),
        (["--un"], "unrecognized"),
    ],
)
def test_a_bad_argument_is_wrong_usage(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit) as ended:
        parse(words)
    assert ended.value.code == 2 and cause in capsys.readouterr().err


def test_no_input_asks_for_nothing_more_than_the_program(typed):
    typed()
    assert ask_for_folders() == Choices() and not agrees("Start?")
    typed("", "", "n")
    assert ask_for_folders() == Choices() and agrees("Start?") and not agrees("Start?")


def test_a_bad_answer_is_asked_again(data, typed, capsys):
    (data / "old.d").mkdir()
    typed(data / "typo", f'"{data}"', "", "a week", "7")
    assert ask_for_folders() == Choices(data, data.parent / "Absorption", backlog_days=7)
    assert "'a week' is no number of days" in capsys.readouterr().out


def test_input_that_ends_on_a_bad_answer_fails(data, typed):
    typed(data / "typo")
    with pytest.raises(SystemExit, match=r"Nothing was installed: .*typo"):
        ask_for_folders()
