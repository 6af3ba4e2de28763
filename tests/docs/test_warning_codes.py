"""The table in docs/warnings.md lists exactly the codes that the source gives."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CPP_WARNING = re.compile(r'(?:\bWarning\s*[{(]|\bwarn\([\w.>-]+,)\s*"(\w+)"')


def cpp_codes():
    files = [*ROOT.glob("lib/**/*.cc"), *ROOT.glob("lib/**/*.h"), *ROOT.glob("python/**/*.cc")]
    return {code for path in files for code in CPP_WARNING.findall(path.read_text())}


def python_codes():
    """The literals that are the first argument of Notice, warn or _fail, or assigned to `code`."""
    codes = set()
    for path in ROOT.glob("python/rrmimo/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and len(node.args) == 2:
                name = ast.unparse(node.func).rpartition(".")[2]
                if name in ("Notice", "warn", "_fail") and isinstance(node.args[0], ast.Constant):
                    codes.add(node.args[0].value)
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "code":
                codes |= {n.value for n in ast.walk(node.value) if isinstance(n, ast.Constant)}
    return codes


def test_the_table_has_one_full_row_for_each_code_and_no_other():
    text = (ROOT / "docs/warnings.md").read_text().partition("## The codes")[2]
    listed = re.findall(r"^\| `([a-z0-9_]+)` \| \S.* \| \S.* \|$", text, re.MULTILINE)
    assert sorted(listed) == sorted(cpp_codes() | python_codes())
