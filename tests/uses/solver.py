"""A small solver for the audit's tests. Its first argument plants a fault."""

import json
import math
import os
import signal
import subprocess
import sys
from itertools import product


def mva(request, fault=None):
    populations, thinking, demands = (
        request["populations"],
        request["think_times"],
        request["demands"],
    )
    if fault == "shared-think-time":
        thinking = [max(thinking)] * len(thinking)
    if fault == "merged-stations":
        demands = [
            row if row not in demands[:at] else [0] * len(row) for at, row in enumerate(demands)
        ]
    totals = {}
    for k in product(*(range(count + 1) for count in populations)):
        flows, queues = [0.0] * len(k), [[0.0] * len(k) for _ in demands]
        for r in (r for r, count in enumerate(k) if count):
            before = totals[(*k[:r], k[r] - 1, *k[r + 1 :])]
            times = [row[r] * (1 + seen) for row, seen in zip(demands, before, strict=True)]
            flows[r] = k[r] / (thinking[r] + sum(times))
            for queue, wait in zip(queues, times, strict=True):
                queue[r] = flows[r] * wait
        totals[k] = [sum(queue) for queue in queues]
    if fault == "empty-chain":
        flows = [flow or math.nan for flow in flows]
    if fault == "erratic" and request["id"] % 2:
        flows = [flow * 2 for flow in flows]
    if fault == "drift":
        flows = [flow * (1 + 1e-9 * (sum(populations) / 16.5) ** 4) for flow in flows]
    return {"id": request["id"], "throughput": flows, "queue_length": queues}


def raising(request):
    print("a function may print")
    if sum(request["populations"]) > 6:
        raise OverflowError("too many")
    return mva(request)


def main(fault, marker=""):
    for number, line in enumerate(sys.stdin):
        request = json.loads(line)
        reply, is_large = mva(request, fault), sum(request["populations"]) > 6
        if fault == "crash" and is_large:
            sys.exit("out of luck")
        if fault in ("hang", "always-hang") and (is_large or fault == "always-hang"):
            subprocess.run([sys.executable, "-c", "import time; time.sleep(600)", marker])
        if fault == "noise" and is_large:
            print("iteration 1")
        if fault == "flood":
            os.write(1, b"x" * 2**25)
        if fault == "nonsense" and is_large:
            reply["throughput"] = ["fast"] * len(reply["throughput"])
        if fault == "wrong-id":
            reply["id"] += 1
        if fault == "wrong-once" and number:
            signal.pause()
        if fault == "wrong-once":
            reply["throughput"] = [flow * 2 for flow in reply["throughput"]]
        if fault == "kill-worker" and is_large and not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getppid(), 9)
        print(json.dumps({"unsupported": True} if fault == "unsupported" else reply), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
