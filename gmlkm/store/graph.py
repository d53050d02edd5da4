"""A connection to Neo4j: named statements, retries, steps that commit once, and site locks."""

import json
import random
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, Self, TypeVar

import neo4j
from neo4j import exceptions as failures

from gmlkm.errors import FormatError, GmlkmError, ServerError
from gmlkm.model.loops import loop_rules
from gmlkm.model.ranges import range_rules
from gmlkm.progress import Progress
from gmlkm.store.address import Address
from gmlkm.store.statements import Row, statement, statements_in

FORMAT = 3
OLDEST_NEO4J = (5, 26)
DEADLOCK_RETRIES = 12
CONNECTION_RETRIES = 4
HEARTBEAT_S = 20

T = TypeVar("T")

# The locks that the work in this thread relies on, each with the event of its loss.
_locks: ContextVar[tuple[tuple[str, threading.Event], ...]] = ContextVar("locks", default=())


class Transaction:
    """Statements that commit together or not at all."""

    def __init__(self, transaction: neo4j.Transaction) -> None:
        self._transaction = transaction

    def run(self, name: str, /, **parameters: Any) -> list[Row]:
        """Run `cypher/<name>.cypher`."""
        return self.run_text(statement(name), parameters)

    def run_text(self, text: str, parameters: dict[str, Any]) -> list[Row]:
        result = self._transaction.run(text, parameters)
        keys = result.keys()
        return [dict(zip(keys, record, strict=True)) for record in result]


class Graph:
    """An open connection, safe to share among threads. Close it, or use it in a `with` block.

    `driver` is the Neo4j driver, for Cypher of your own.
    """

    def __init__(self, address: Address) -> None:
        self.address = address
        with self._plain_errors():
            self.driver = neo4j.GraphDatabase.driver(
                address.uri,
                auth=(address.username, address.password) if address.password else None,
                connection_timeout=10,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
            )
        try:
            self._check_server()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.driver.close()

    def run(self, name: str, /, **parameters: Any) -> list[Row]:
        """Run `cypher/<name>.cypher` in a transaction of its own."""
        return self.transact(lambda transaction: transaction.run(name, **parameters))

    def ask(self, name: str, /, **parameters: Any) -> list[Row]:
        """Run a statement that has optional parameters, with one plan for all their uses.

        Neo4j plans afresh for each mix of its parameters' types, and null is a type of its own.
        So they are sent as one map.
        """
        text = re.sub(r"\$(?=\w)", "$given.", statement(name))
        return self.transact(lambda transaction: _asked(transaction, text, parameters))

    def transact(self, work: Callable[[Transaction], T]) -> T:
        """Do `work` in one transaction, and again after a deadlock or a broken connection.

        A commit's reply can be lost, so doing `work` twice must equal doing it once.
        """
        attempts = count(1)
        with self._plain_errors():
            while True:
                try:
                    return self._attempt(work)
                except (failures.Neo4jError, failures.DriverError) as error:
                    if (attempt := next(attempts)) > _retries(error):
                        raise
                    time.sleep(min(0.1 * 2**attempt, 3) * random.uniform(0.5, 1))

    def result_of(self, owner: int, step: str) -> Any:
        """What `once` returned for this step, or None if it has not committed."""
        rows = self.run("graph/find_step", name=f"{owner}/{step}")
        return json.loads(rows[0]["result"]) if rows else None

    def once(self, owner: int, step: str, work: Callable[[Transaction], T]) -> T:
        """Commit a step of building the site or run `owner` exactly once, whoever tries it.

        Its result, which must suit JSON, is stored in the same commit for later callers.
        """
        name = f"{owner}/{step}"

        def claim_and_work(transaction: Transaction) -> T:
            result = transaction.run("graph/claim_step", name=name)[0]["result"]
            if result is None:
                result = json.dumps(work(transaction))
                if not transaction.run("graph/finish_step", name=name, owner=owner, result=result):
                    raise GmlkmError("Another command has finished or deleted this work.")
            return json.loads(result)

        return self.transact(claim_and_work)

    @contextmanager
    def writing(self, site: str, progress: Progress) -> Iterator[None]:
        """Be the one command that changes `site`, after waiting for any other.

        The lock is an open transaction, so the server frees it however this process ends.
        """
        self._create_schema()
        held, done, lost = threading.Event(), threading.Event(), threading.Event()
        holder = threading.Thread(target=self._hold, args=(site, held, done, lost), daemon=True)
        holder.start()
        outer = _locks.set((*_locks.get(), (site, lost)))
        try:
            if not held.wait(3):
                progress.note(f"Waiting for any other command that is changing {site!r}.")
                held.wait()
            yield
        finally:
            _locks.reset(outer)
            done.set()
            if held.is_set():
                holder.join(5)

    def _hold(
        self, site: str, held: threading.Event, done: threading.Event, lost: threading.Event
    ) -> None:
        try:
            with self._session() as session, session.begin_transaction(timeout=0) as transaction:
                Transaction(transaction).run("graph/lock", site=site)
                held.set()
                while not done.wait(HEARTBEAT_S):
                    Transaction(transaction).run("graph/format")
                transaction.rollback()
        except (failures.Neo4jError, failures.DriverError):
            lost.set()
            held.set()

    def _attempt(self, work: Callable[[Transaction], T]) -> T:
        for site, lost in _locks.get():
            if lost.is_set():
                raise ServerError(
                    f"Lost the connection to Neo4j that held the lock on {site!r}. "
                    "Finished work is kept: run the command again."
                )
        with self._session() as session, session.begin_transaction() as transaction:
            return work(Transaction(transaction))

    def _session(self) -> neo4j.Session:
        return self.driver.session(database=self.address.database, fetch_size=-1)

    def _check_server(self) -> None:
        with self._plain_errors():
            agent = self.driver.get_server_info().agent
        version = agent.partition("/")[2].split("-")[0].split(".")[:2]
        if all(map(str.isdigit, version)) and tuple(map(int, version)) < OLDEST_NEO4J:
            raise ServerError(f"{self.address.uri} is {agent}, and gmlkm needs 5.26 or later.")
        for row in self.run("graph/format"):
            if row["format"] > FORMAT:
                raise FormatError(
                    f"The graph at {self.address.uri} is in format {row['format']}, and this "
                    f"release of gmlkm reads up to format {FORMAT}. Upgrade gmlkm."
                )
            # Older formats only lack what is optional, and format 1 the queries' rules too.
            if row["root"] | _root() != row["root"]:
                self.run("graph/create_root", properties=_root())

    def _create_schema(self) -> None:
        if self.run("graph/format"):
            return
        for name in statements_in("schema"):
            try:
                self.run(name)
            except ServerError:  # IF NOT EXISTS can still fail in a race with another command
                self.run(name)
        self.run("graph/await_indexes")
        self.run("graph/create_root", properties=_root())

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        uri = self.address.uri
        try:
            yield
        except failures.AuthError:
            raise ServerError(
                f"Neo4j at {uri} refused the password of the user {self.address.username!r}. "
                "Check NEO4J_USERNAME and NEO4J_PASSWORD, or the local server's password file."
            ) from None
        except failures.ConfigurationError as error:
            raise ServerError(f"Cannot use {uri}: {error}") from None
        except failures.Neo4jError as error:
            raise ServerError(f"Neo4j at {uri} failed: {error.message} ({error.code})") from error
        except (failures.ServiceUnavailable, failures.SessionExpired) as error:
            raise ServerError(
                f"Cannot reach Neo4j at {uri}: it has stopped, or the address is wrong. "
                "Finished work is kept: run the command again once the server is up."
            ) from error


def _asked(transaction: Transaction, text: str, parameters: dict[str, Any]) -> list[Row]:
    """A question that is too big for the server's memory is so each time, so is not retried."""
    try:
        return transaction.run_text(text, {"given": parameters})
    except failures.Neo4jError as error:
        if not re.search("OutOfMemory|MemoryLimit", error.code or ""):
            raise
        raise ServerError(
            "Neo4j has too little memory for this answer. Ask for less: a longer --bin-s, or a "
            "shorter span with --start and --end. Or give it more: for the local server, run "
            "`gmlkm db stop` and set GMLKM_HEAP, as in GMLKM_HEAP=8g."
        ) from error


def _root() -> dict[str, Any]:
    return {"format": FORMAT} | range_rules() | loop_rules()


def _retries(error: failures.Neo4jError | failures.DriverError) -> int:
    if isinstance(error, failures.IncompleteCommit):
        return CONNECTION_RETRIES
    if not error.is_retryable():
        return 0
    deadlock = "Deadlock" in (getattr(error, "code", None) or "")
    return DEADLOCK_RETRIES if deadlock else CONNECTION_RETRIES
