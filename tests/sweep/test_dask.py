import json
import os
from importlib.util import find_spec

import numpy as np
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import pollsys as ps
from helpers import MIXED, changed, njit


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
def test_a_worker_that_ends_in_mid_sweep_loses_and_repeats_nothing(tmp_path):
    grid = {"load": np.linspace(0.3, 0.7, 41)}
    options = {"method": "simulate", "customers": 100_000, "seed": 1}
    compiled = njit if find_spec("numba") else lambda function: function
    policy = ps.Policy(compiled(lambda waiting, *_: waiting.argmax() if waiting.any() else -1))
    on_demand = changed(MIXED, capacity=4).replace(routing=policy, servers=2)
    other = on_demand.with_load, {"load": [0.5, 1.5]}
    model, marker, fatal = MIXED, str(tmp_path / "ended"), grid["load"][20]

    def build(load):
        if load == fatal and not os.path.exists(marker):
            os.mkdir(marker)
            os._exit(1)
        return model.with_load(load)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
            silence_logs=100,
        ) as cluster,
        Client(cluster) as client,
    ):
        table = ps.sweep(build, grid, executor=client, checkpoint=tmp_path / "saved", **options)
        remote = ps.sweep(*other, executor=client, **options)
    assert_frame_equal(remote, ps.sweep(*other, **options), check_exact=True)
    assert os.path.exists(marker)
    assert_frame_equal(table, ps.sweep(MIXED.with_load, grid, **options), check_exact=True)
    records = [json.loads(line[9:]) for line in (tmp_path / "saved").read_text().splitlines()[1:]]
    assert sorted(r["start"] + k for r in records for k in range(len(r["rows"]))) == list(range(41))
