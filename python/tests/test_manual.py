"""Runs the examples of the manual's Python page and of the README, in their order."""

import re
import shutil
import sys
from pathlib import Path

import matplotlib.image
import pytest
from helpers import ROOT, command

# The whole training takes minutes. This much of it already beats the PID.
SHORT_TRAINING = " --generations 40 --plants 30"


def run_examples(page):
    """Returns each example's text and output. A Python block that starts with `# NAME.py` is only saved."""
    outputs = {}
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE):
        if language == "sh":
            script = re.sub(r"train_policy\.py$", r"\g<0>" + SHORT_TRAINING, text, flags=re.MULTILINE)
            outputs[text] = command("bash", "-e", "-c", script).stdout
        elif name := re.match(r"# (\w+\.py)\n", text):
            Path(name[1]).write_text(text)
        else:
            assert language == "python"
            outputs[text] = command(sys.executable, "-c", text).stdout
    return outputs


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_the_python_page():
    for folder in ("examples", "hil/examples"):
        shutil.copytree(ROOT / folder, folder)
    outputs = run_examples("docs/python.md")

    def output_of(word):
        (output,) = (output for text, output in outputs.items() if word in text)
        return output

    for word in ("hold.py full", "hold.py hil"):
        assert numbers(output_of(word))[1:] == pytest.approx([40, -20], abs=3)
    assert output_of("valve-stuck-open").startswith("valve-stuck-open 1 1.")
    assert numbers(output_of("controller=MyLaw"))[0] < 5 and "my_law.py:MyLaw" in output_of("hil compare")
    assert numbers(output_of("ml_per_kpa")) == pytest.approx([30], abs=1.5)
    assert numbers(output_of("Coupling")) == pytest.approx([50, 0.0275], rel=0.04)
    assert re.findall(r"ends (\d+) mm", output_of("gripper.py")) == ["80", "0", "80"]
    assert matplotlib.image.imread("gripper.png").std() > 0
    assert -0.1 < numbers(output_of("make_vec"))[0] < 0

    trained = output_of("train_policy.py")
    errors = {law: float(re.search(rf"^{law} +(\S+)", trained, re.MULTILINE)[1]) for law in ("pid", "policy")}
    assert errors["policy"] < errors["pid"] and "train_policy.py:Policy on" in trained


def test_the_readme_shows_it_in_ten_lines_on_its_first_screen():
    readme = (ROOT / "README.md").read_text()
    found = re.search(r"```python\n(.*?)```", readme, re.DOTALL)
    assert found[1].count("\n") <= 10 and readme[: found.end()].count("\n") < 25
    assert numbers(command(sys.executable, "-c", found[1]).stdout)[:3] == pytest.approx([1, 40, -20], abs=1.5)
