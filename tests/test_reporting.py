from importlib import metadata

from surgery_runtime.cli.reporting import print_report


def printed(capsys, report):
    print_report(report, as_json=False)
    return [line.rstrip() for line in capsys.readouterr().out.splitlines()]


def test_nested_values_get_a_line_each(capsys):
    report = {"the_name": "[b]", "noise": {"p": 0.001, "fit": {"a": None}}, "gates": ["CX", "CZ"]}
    assert printed(capsys, report) == [
        "the name  [b]",
        "noise",
        "  p       0.001",
        "  fit",
        "    a     -",
        "gates     [CX, CZ]",
    ]


def test_long_lists_are_broken_and_lose_nothing(capsys):
    sentences = [f"problem {k} takes quite a few words to tell" for k in range(3)]
    lines = printed(capsys, {"numbers": list(range(1000, 1100)), "problems": sentences})
    assert max(map(len, lines)) <= 80
    assert all(str(number) in "\n".join(lines) for number in range(1000, 1100))
    assert [line.removeprefix("problems").strip() for line in lines[-3:]] == sentences


def test_a_table_keeps_each_value_under_its_key(capsys):
    rows = [{"a": 1, "b": {"x": 2, "y": 3}}, {"b": 4, "c": 5}]
    lines = printed(capsys, {"outer": {"rows": rows}})
    cells = [[cell.strip() for cell in line.split("│")[1:-1]] for line in lines if "│" in line]
    assert cells == [["1", "x 2", "-"], ["", "y 3", ""], ["-", "4", "5"]]
    assert "outer rows" in lines


def test_version(surgery):
    assert surgery("--version") == (
        0,
        f"surgery-runtime {metadata.version('surgery-runtime')}\n",
        "",
    )
