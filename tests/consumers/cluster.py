"""A Dask cluster that listens on the loopback address alone."""

from contextlib import contextmanager


@contextmanager
def local_client(workers, *, processes=True):
    from distributed import Client, LocalCluster

    any_port = "127.0.0.1:0"
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            silence_logs=50,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            worker_dashboard_address=any_port,
            scheduler_kwargs={"dashboard_address": any_port},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
