"""A local worker. It reads a study and then row numbers from its parent, and answers with rows."""

import os
import pickle
import threading
from queue import SimpleQueue
from typing import IO, Any

READY = "ready"


def serve() -> None:
    # The pipes move aside, so that nothing a plugin prints or reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    from tieline.simulations.studies.workers import compute

    packed = inbox.get()
    try:
        send(replies, READY)
        while True:
            send(replies, compute(packed, inbox.get()))
    except BrokenPipeError:
        os._exit(0)


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(requests: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, however it ends, and the worker then stops at once."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
