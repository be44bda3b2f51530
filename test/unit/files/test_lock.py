import subprocess
import sys

import pytest

from mod_fusion.errors import InputError
from mod_fusion.files.lock import locked_folder

HOLDER = """
import fcntl, sys
file = open(sys.argv[1], "a")
fcntl.flock(file, fcntl.LOCK_EX)
print(flush=True)
input()
"""


def test_a_folder_has_one_holder_and_is_left_clean(tmp_path):
    with locked_folder(tmp_path):
        for _ in range(2):  # a refusal must not take the holder's lock away
            with pytest.raises(InputError, match="another run"), locked_folder(tmp_path):
                pass
    assert not list(tmp_path.iterdir())


def test_a_killed_holder_frees_the_folder(tmp_path):
    command = [sys.executable, "-S", "-c", HOLDER, tmp_path / ".lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError), locked_folder(tmp_path):
            pass
        holder.kill()
    with locked_folder(tmp_path):
        assert (tmp_path / ".lock").exists()
