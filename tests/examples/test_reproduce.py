import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "examples" / "paper" / "reproduce.py"


def test_one_command_writes_the_papers_tables_and_figures(tmp_path):
    command = [sys.executable, "-B", SCRIPT, "--trials", "1", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert {path.name for path in tmp_path.glob("*.png")} == {
        f"figure_{number}.png" for number in range(2, 12)
    }
    tables = (tmp_path / "tables.md").read_text("utf-8")
    assert "| Polynomial | m* | 12 (12) | 14 (14) | 15 (15) |" in tables
    assert "| DCT | m_eta, angle and covariance known | 27 (27) | 36 (36) | 56 (56) |" in tables
