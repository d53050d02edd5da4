"""A run's profile in the graph, which each work unit and each update adds to."""

from gmlkm.model.profile import Profile
from gmlkm.store.graph import Graph, Transaction
from gmlkm.store.runs import StoredRun


def read_profile(graph: Graph, run: StoredRun) -> Profile | None:
    rows = graph.run("profiles/read", run_key=run.key)
    return Profile.from_bytes(rows[0]["packed"]) if rows else None


def add_to_profile(transaction: Transaction, run: StoredRun, more: Profile) -> None:
    for row in transaction.run("profiles/hold", run_key=run.key):
        whole = Profile.from_bytes(row["packed"]).plus(more) if row["packed"] else more
        transaction.run("profiles/write", run_key=run.key, packed=whole.to_bytes())
