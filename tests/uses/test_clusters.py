"""A Dask cluster that is lost in the middle of the work."""

import time

import pytest

from qnverify import LimitError
from qnverify.searching import clusters
from qnverify.searching.workers import Workers

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=60,
    ) as started:
        yield started


@pytest.mark.long
@pytest.mark.parametrize("lost", ["the connection was", "all its workers were"])
def test_the_loss_is_told_as_a_limit(cluster, monkeypatch, lost):
    with Workers(1, cluster.scheduler_address, cleanup=int) as workers:
        monkeypatch.setattr(clusters, "_WORKER_SECONDS", 0.5)
        results = workers.map(time.sleep, [0, *[0.2] * 10_000])
        next(results)
        if "workers" in lost:
            cluster.scale(0)
        else:
            cluster.close()
        with pytest.raises(LimitError, match=f"{lost} lost") as caught:
            list(results)
    assert caught.value.exit_status == 3


@pytest.mark.long
def test_a_jobs_own_error_is_no_loss(cluster):
    with Workers(1, cluster.scheduler_address) as workers, pytest.raises(ValueError, match="one"):
        list(workers.map(int, ["1", "one"]))
