#!/usr/bin/env bash
# write.sh NAME: stores a sample of every file that a release writes, in the new folder NAME.
# SDES_BIN must be that release's binary, and `python` must import its sdes_gym.
# ../script/released.txtar and clients/python/tests/test_released.py open the samples.
set -euo pipefail
cd "$(dirname "$0")"
mkdir "$1" && cd "$1"
sdes=$SDES_BIN problems=../problems

mkdir supervisors checkpoints
for problem in bounded unbounded rewarded nonblocking; do
  "$sdes" solve $problems/$problem.yaml -o supervisors/$problem.json
done
"$sdes" solve $problems/bounded.yaml --patterns all -o supervisors/all-patterns.json
"$sdes" train $problems/unbounded.yaml --on-the-fly --max-steps 2000 -o supervisors/on-the-fly.json

# A run keeps its checkpoint if it cannot print its result.
checkpoint() {
  "$sdes" train "$problems/$2.yaml" --lanes 2 --max-steps 12000 --checkpoint "checkpoints/$1.json" "${@:3}" >/dev/full || true
}
checkpoint two-stage bounded --learner two-stage --p-min 0.1
checkpoint q-learning rewarded --learner q-learning
checkpoint counterfactual unbounded --learner counterfactual --access episodic
checkpoint model-based bounded --learner model-based
checkpoint model-based-episodic rewarded --learner model-based --access episodic
checkpoint model-based-on-the-fly unbounded --learner model-based --on-the-fly

small=(--learner model-based --seeds 1 --max-steps 200)
"$sdes" bench $problems/bounded.yaml $problems/rewarded.yaml "${small[@]}" -o bench
"$sdes" bench $problems/unbounded.yaml "${small[@]}" --on-the-fly -o bench
rm -r bench/*.* bench/plots bench/maps

python - <<'END'
import pathlib

import numpy as np
import sdes_gym
from sdes_gym import bench


def first(env):
    return lambda _, mask: np.argmax(mask)


small = {"seeds": 1, "max_steps": 200, "workers": 1, "output": "bench"}
bench.run(first, ["../problems/bounded.yaml", "../problems/rewarded.yaml"], **small)
bench.run(first, "../problems/unbounded.yaml", on_the_fly=True, **small)

with sdes_gym.load("../problems/bounded.yaml").open(lanes=2, seed=0) as session:
    session.reset()
    session.step([1, 2])
    pathlib.Path("lanes.bin").write_bytes(session.save())
    print("after the saved lanes:", session.step([1, 2]).states)
END
