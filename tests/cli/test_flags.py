"""The flags against the Python functions that they stand for."""

import inspect
import re
import subprocess
import sys

import pytest
from element_nets import piped

import pp_gasdyn as gd
from pp_gasdyn._cli import main

RUNS = "run_transient_ogf run_rolling_horizon"
INPUT_AND_OUTPUT = "from_gaslib from_matgas read_profile set_profile write_report write_workbook"
RENAMED = {
    "single_outages": {"tables": "fail", "start": "fail_at", "end": "return_at"},
    "run_scenarios": {"output_dir": "resume"},
    "read_profile": {"sheet": "profile"},
    "set_profile": {"step_s": "profile_step_s"},
}
ONLY_IN_PYTHON = {"power_net", "progress", "scenarios", "executor", "switchable"}


@pytest.fixture
def help_of(capsys, monkeypatch):
    def help_of(command):
        monkeypatch.setenv("COLUMNS", "1000")
        with pytest.raises(SystemExit):
            main([command, "--help"])
        return capsys.readouterr().out

    return help_of


def entries(text):
    """What the help says after each long flag."""
    found = re.findall(r"(?m)^  (?:-\w.*?, )?--([\w-]+)(.*(?:\n {8}.*)*)", text)
    return {name.replace("-", "_"): " ".join(said.split()) for name, said in found}


def keywords(function):
    for name, one in inspect.signature(getattr(gd, function)).parameters.items():
        optional = one.kind is one.KEYWORD_ONLY or one.default is not one.empty
        if optional and name not in ONLY_IN_PYTHON:
            yield RENAMED.get(function, {}).get(name, name), one.default


@pytest.mark.parametrize(
    ("command", "functions"),
    [
        ("run", RUNS),
        ("check", RUNS),
        ("simulate", "simulate_transient"),
        ("outages", f"{RUNS} simulate_transient single_outages run_scenarios"),
    ],
)
def test_every_keyword_has_a_flag_with_help_and_no_flag_is_left_over(command, functions, help_of):
    text = help_of(command)
    flags = entries(text)
    wanted = {
        name for one in f"{functions} {INPUT_AND_OUTPUT}".split() for name, _ in keywords(one)
    }
    assert flags.keys() - {"help", "out", "no_workbook"} == wanted
    assert [name for name, said in flags.items() if " " not in said] == []
    assert text.isascii() and "`" not in text  # a pipe on Windows has no Greek


@pytest.mark.parametrize(
    ("command", "function"), [("run", "run_transient_ogf"), ("simulate", "simulate_transient")]
)
def test_the_help_gives_the_defaults(command, function, help_of):
    flags = entries(help_of(command))
    for name, default in keywords(function):
        if type(default) is float:
            assert f"(default: {default:g})" in flags[name]
        elif type(default) is str and name != "limits":  # whose default depends on the command
            assert f"(default: {default})" in flags[name]


@pytest.mark.parametrize(
    ("function", "name", "others"),
    [
        *[
            ("run_transient_ogf", name, {})
            for name in ("initial", "terminal", "compressibility", "coupling", "formulation")
        ],
        ("run_transient_ogf", "friction_model", {}),
        ("run_transient_ogf", "solver", {}),
        ("run_transient_ogf", "cone", {"formulation": "bilevel"}),
        ("run_transient_ogf", "lower_level", {"formulation": "bilevel"}),
        ("simulate_transient", "limits", {}),
        ("run_scenarios", "study", {"scenarios": []}),
        ("single_outages", "tables", {}),
    ],
)
def test_a_flag_offers_the_choices_that_the_function_does(function, name, others, help_of):
    with pytest.raises(gd.InputError) as refusal:
        getattr(gd, function)(piped(), **{name: "?"}, **others)
    known = re.findall(r"'([\w-]+)'", str(refusal.value).partition("Choose")[2])
    said = entries(help_of("outages"))[RENAMED.get(function, {}).get(name, name)]
    offered = re.search(r"(?:\{|one of )(.*?)[};]", said)[1].replace(" ", "").split(",")
    assert sorted(offered) == sorted(known)


@pytest.mark.parametrize(
    ("words", "answer"),
    [("--help", "exit codes"), ("--version", gd.__version__), ("run --help", "longest pipe")],
)
def test_the_help_needs_no_host_library_and_no_docstring(words, answer):
    command = [sys.executable, "-OO", "-X", "importtime", "-m", "pp_gasdyn", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert answer in done.stdout
    assert "pp_gasdyn._cli" in done.stderr
    assert not re.search("pandapipes|pandapower|matplotlib", done.stderr)
