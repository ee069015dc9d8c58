"""Running Gmsh in a process of its own, so that it neither changes the caller's process nor depends on it.

Gmsh keeps its state in global variables. Some of it cannot be read back, and even outlives ``finalize``: the
macros of a script, and the unit into which OpenCASCADE converts STEP files. Initialising Gmsh also resets
signal handlers and changes the locale, the stack limit and the environment.

The first session therefore starts a server, which initialises Gmsh and does nothing else with it. The server
forks once for each session, which takes milliseconds and gives every session the same untouched Gmsh. Calls
and their results travel through a socket. Each of these processes ends when its socket is closed, so none
outlives the caller.
"""

import array
import atexit
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any, NoReturn

from fe_plugin.core.optional import require_gmsh

type Gmsh = Any  # the gmsh module, or a stand-in for it from gmsh_session

_SERVER_SCRIPT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# A Gmsh that was built with MPI would take these as an order to join the caller's job.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_")
# Batch systems send these to every process of a job. What they mean is for the caller to decide.
_JOB_SIGNALS = ("SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")
# Writing to a process that has ended must raise an error, and not a SIGPIPE in the caller.
_NO_SIGPIPE = getattr(socket, "MSG_NOSIGNAL", 0)


class GmshEndedError(RuntimeError):
    """The process of a session ended before it answered a call."""


@contextmanager
def gmsh_session() -> Iterator[Gmsh]:
    """A stand-in for the ``gmsh`` module, whose functions run in a new session with the default options.

    Arguments and results are copied, so callbacks cannot be used. Sessions may be nested, and each thread may
    have its own.
    """
    require_gmsh()
    near_end, far_end = _socket_pair()
    with _Channel(near_end) as channel:
        with far_end:
            _server.hand_over(far_end)
        channel.call(_adopt_surroundings, _working_folder(), dict(os.environ))
        yield _RemoteName(channel, ())


def call_in_session[T](gmsh: Gmsh, function: Callable[..., T], *args: Any) -> T:
    """Call ``function(gmsh, *args)`` in the process that holds Gmsh. It must be a module's function."""
    if isinstance(gmsh, _RemoteName):
        return gmsh._channel.call(function, *args)
    return function(gmsh, *args)


class _Channel:
    """One end of a socket that carries Python objects."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._reader = connection.makefile("rb")
        self._failure: BaseException | None = None

    def __enter__(self) -> "_Channel":
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # closing is not enough if the caller has forked in the meantime
            self._connection.shutdown(socket.SHUT_RDWR)
        self._reader.close()
        self._connection.close()

    def send(self, message: object) -> None:
        self._connection.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), _NO_SIGPIPE)

    def receive(self) -> Any:
        return pickle.load(self._reader)

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        """Have the other end call ``function(gmsh, *args)``, and return or raise what it does."""
        # After an interrupted call, the next one would wait for that call's answer and take it for its own.
        if self._failure is not None:
            raise self._failure
        try:
            self.send((function, args))
            result, error = self.receive()
        except (EOFError, ConnectionError, pickle.UnpicklingError):
            self._failure = GmshEndedError()
            raise self._failure from None
        except BaseException as interruption:
            self._failure = interruption
            raise
        if error is not None:
            raise error
        return result


class _RemoteName:
    """A namespace or function of a session's ``gmsh`` module, such as ``model.occ.addBox``."""

    def __init__(self, channel: _Channel, path: tuple[str, ...]) -> None:
        self._channel = channel
        self._path = path

    def __getattr__(self, name: str) -> "_RemoteName":
        if name.startswith("_"):
            raise AttributeError(name)
        return _RemoteName(self._channel, (*self._path, name))

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._channel.call(_call_by_name, self._path, args, keywords)


class _Server:
    """The caller's handle on the server, which is started on first use and again if it has ended."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def hand_over(self, connection: socket.socket) -> None:
        """Have a new session answer on a socket, and print to the caller's present output streams."""
        rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", [connection.fileno(), 1, 2]))
        with self._lock:
            if self._running is not None:
                with suppress(ConnectionError):
                    self._running[1].sendmsg([b"."], [rights], _NO_SIGPIPE)
                    return
                self.stop()
            self._running = _start_server()
            with suppress(ConnectionError):  # the session's first call reports a server that cannot start
                self._running[1].sendmsg([b"."], [rights], _NO_SIGPIPE)

    def stop(self) -> None:
        if self._running is not None:
            process, requests = self._running
            self._running = None
            requests.close()
            # In a fork of the caller the server is not a child, and these calls leave it running.
            process.kill()
            process.wait()


_server = _Server()
atexit.register(_server.stop)


def _start_server() -> tuple[subprocess.Popen[bytes], socket.socket]:
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER_VARIABLES)}
    near_end, far_end = _socket_pair()
    with far_end:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVER_SCRIPT, *map(os.path.abspath, sys.path)],
            stdin=far_end.fileno(),
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},  # a process that forks should have no threads
            start_new_session=True,  # out of reach of Ctrl-C
        )
    return process, near_end


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    ends = socket.socketpair()
    for end in ends:
        end.settimeout(None)  # meshing may take longer than the caller's default for sockets
    return ends


def _working_folder() -> str:
    try:
        return os.getcwd()  # noqa: PTH109
    except FileNotFoundError:  # it was deleted, so no relative path can be in use
        return os.sep


# What follows runs in the server and in its sessions.


def serve() -> None:
    """Fork a session for each socket that arrives on the standard input, until that is closed."""
    requests = socket.socket(fileno=os.dup(0))
    gmsh = require_gmsh()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for name in _JOB_SIGNALS:
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # finished sessions need not be waited for
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):  # a pipe that the caller prints to must end when the caller closes it
        os.dup2(nothing, stream)
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if os.fork() == 0:
            connection, output, errors = descriptors
            requests.close()
            os.dup2(output, 1)
            os.dup2(errors, 2)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            _answer_calls(gmsh, socket.socket(fileno=connection))
        for descriptor in descriptors:
            os.close(descriptor)


def _answer_calls(gmsh: Gmsh, connection: socket.socket) -> NoReturn:
    try:
        threading.Thread(target=_exit_on_hang_up, args=(connection,), daemon=True).start()
        channel = _Channel(connection)
        while True:
            function, args = channel.receive()
            try:
                channel.send((function(gmsh, *args), None))
            except Exception as error:  # noqa: BLE001 - raised again in the caller
                channel.send((None, error))
    finally:
        os._exit(0)


def _exit_on_hang_up(connection: socket.socket) -> NoReturn:
    """End the session as soon as the caller leaves, even in the middle of a long meshing."""
    watcher = select.poll()
    watcher.register(connection, select.POLLHUP)
    watcher.poll()
    os._exit(0)


def _adopt_surroundings(gmsh: Gmsh, folder: str, environment: dict[str, str]) -> None:
    """Take on the caller's working folder and environment, which a script may use, as they are now."""
    os.chdir(folder)
    for key in os.environ.keys() - environment.keys():
        del os.environ[key]
    os.environ.update(environment)


def _call_by_name(gmsh: Gmsh, path: tuple[str, ...], args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return reduce(getattr, path, gmsh)(*args, **keywords)
