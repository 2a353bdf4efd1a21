"""One function's life, as Lambda leads it: `python function_trial.py FOLDER EVENT WARM_CALLS`. It reports on stderr."""

import json
import re
import sys
import time
from pathlib import Path

# No layer holds these, and httpx or botocore would load each that it finds.
ABSENT = (
    "click",
    "rich",
    "pygments",
    "brotli",
    "zstandard",
    "h2",
    "trio",
    "OpenSSL",
    "cryptography",
    "ujson",
    "orjson",
)


class Context:
    def get_remaining_time_in_millis(self):
        return 26_000


def main(folder, event, warm_calls):
    sys.modules.update(dict.fromkeys(ABSENT))
    sys.path[0] = folder

    def call():
        result = handler(json.loads(event), Context())
        assert result["statusCode"] == 200, result
        return json.dumps(result)

    start = time.process_time()
    from handler import handler

    loaded = time.process_time()
    call()
    first = time.process_time() - loaded
    cold = time.process_time() - start
    for _ in range(warm_calls // 10):
        call()
    start = time.process_time()
    for _ in range(warm_calls):
        call()
    warm = (time.process_time() - start) / warm_calls
    # Unlike getrusage's, this peak is not inherited from the parent.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    print(json.dumps({"cold": cold * 1000, "first": first * 1000, "warm": warm * 1000, "peak": peak}), file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
