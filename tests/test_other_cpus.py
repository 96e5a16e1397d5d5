"""The compiled code as it is shipped, with no bounds checked, on another CPU."""

import os
import subprocess
import sys

DIGEST = """
import hashlib
from nougat_worker import DetectorBank
from tests.detection.test_bank import KINDS, VARIANTS, eventful, feed
digest = hashlib.sha256()
for variant in VARIANTS:
    bank = DetectorBank(variant, KINDS)
    scored = feed(bank, bank.open(), *eventful(0))
    digest.update(scored.scores.tobytes() + repr(scored.alarms).encode() + bank.dump(0))
print(digest.hexdigest())
"""


def test_code_for_the_plainest_cpu_gives_the_same_bits(pytestconfig):
    def digest(**environment):
        command, variables = [sys.executable, "-c", DIGEST], os.environ | environment
        return subprocess.check_output(command, env=variables, cwd=pytestconfig.rootpath, text=True)

    assert digest() == digest(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") != ""
