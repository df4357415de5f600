import csv
import io
import os
import signal

import pandas as pd
import pytest

import jaxmem as jm
from jaxmem._files.tables.csv_output import to_csv
from jaxmem._files.writing import write_file, write_folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_folder(tmp_path / "out", {"a": "old", "b": "old", "mine": "kept"})
    return tmp_path / "out"


def test_an_interrupt_while_writing_leaves_the_earlier_output(folder, monkeypatch):
    def interrupt_the_second(descriptor, calls=[]):  # noqa: B006
        calls.append(descriptor)
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        write_folder(folder, {"a": "new", "b": "new"})
    assert contents(folder) == {"a": "old", "b": "old", "mine": "kept"}


def test_an_interrupt_while_renaming_waits_for_the_last_file(folder, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell may ignore it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(source, target, replace=os.replace):
        replace(source, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(folder, {"a": "new", "b": "new"})
    assert contents(folder) == {"a": "new", "b": "new", "mine": "kept"}


def test_a_place_that_cannot_be_written_is_named(folder):
    for path in (folder, folder / "a" / "below"):
        with pytest.raises(jm.InputError, match="Cannot write .*out"):
            write_file(path, "new")
    assert contents(folder) == {"a": "old", "b": "old", "mine": "kept"}


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_exact():
    texts = ["=1+1", "@SUM(A1)", "-2+3", " +cmd", "-5.5", "-1e-3", "plain, with comma"]
    frame = pd.DataFrame({"=name": texts, "value": -0.1 - 0.2})
    header, *rows = csv.reader(io.StringIO(to_csv(frame)))
    assert header == ["'=name", "value"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:4]] + texts[4:]
    assert float(rows[0][1]) == -0.1 - 0.2


def test_a_path_from_home_is_written_where_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    jm.save_model(jm.Model(81.0), "~/model.toml")
    assert jm.load_model("~/model.toml").spot == 81.0
