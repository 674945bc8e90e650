import json
import os
import shutil
import subprocess
import sys

import pytest

import ballistic
from ballistic.store.provenance import checkout_state, software


def test_software_is_json_that_a_caller_cannot_spoil():
    software()["packages"].clear()
    found = json.loads(json.dumps(software()))
    assert found["packages"]["ballistic-annihilation"] == ballistic.__version__
    assert found["python"] == ".".join(map(str, sys.version_info[:3]))


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_gives_its_commit_and_whether_its_code_changed(tmp_path):
    def git(*arguments):
        command = ["git", "-c", "user.name=Ada", "-c", "user.email=ada@example.org", *arguments]
        isolated = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
        return subprocess.check_output(command, cwd=tmp_path, env=isolated, text=True).strip()

    module = tmp_path / "src" / "ballistic" / "model.py"
    module.parent.mkdir(parents=True)
    module.write_text("")
    assert checkout_state(tmp_path) is None
    git("init", "--quiet")
    git("add", ".")
    git("commit", "--quiet", "--message", "Start")
    (tmp_path / "my-study.yaml").write_text("")
    assert checkout_state(tmp_path) == (git("rev-parse", "HEAD"), False)
    module.write_text("edited = True")
    assert checkout_state(tmp_path) == (git("rev-parse", "HEAD"), True)


def test_an_install_from_a_git_url_gives_its_commit(tmp_path):
    package = tmp_path / "lib" / "site-packages"
    shutil.copytree(ballistic.__path__[0], package / "ballistic")
    about = package / "ballistic_annihilation-0.1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: ballistic-annihilation\nVersion: 0.1.0\n")
    (about / "direct_url.json").write_text(json.dumps({"vcs_info": {"commit_id": "c0ffee"}}))
    script = "from ballistic.store.provenance import software; print(software()['commit'])"
    environment = os.environ | {"PYTHONPATH": str(package)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"c0ffee\n"
