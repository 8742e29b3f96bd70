"""The ML-Agents client, on a connection of our own.

Its own listens on every interface, can wait for ever, and refuses more than 4 MiB of pictures in a step.
"""

import atexit
import math
import socket
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import grpc
from mlagents_envs.communicator_objects.unity_message_pb2 import UnityMessageProto
from mlagents_envs.communicator_objects.unity_to_external_pb2_grpc import (
    add_UnityToExternalProtoServicer_to_server,
)
from mlagents_envs.environment import UnityEnvironment
from mlagents_envs.side_channel import DefaultTrainingAnalyticsSideChannel
from mlagents_envs.side_channel.raw_bytes_channel import RawBytesChannel

_HOST = "127.0.0.1"
_GO_ON, _GOODBYE = 200, 400  # the statuses of ML-Agents' messages
_GLANCE = 0.05  # s between looks at whether the player still runs
_OPTIONS = [("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", -1)]


class UnityLink:
    """ML-Agents' `Communicator`. Unity calls with each output, and is answered with its next input.

    A wait ends in `TimeoutError` after `patience` seconds, or in `ConnectionError` if Unity has gone.
    """

    def __init__(self, port: int) -> None:
        """Port 0 takes a free one. Raises `OSError` if another is in use."""
        if port:
            socket.create_server((_HOST, port)).close()  # gRPC would print a complaint of its own
        self.patience = 0.0
        self.is_running: Callable[[], bool] = lambda: True
        self.version: str | None = None  # of Unity's communicator, once it has called
        self._calls: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._server = grpc.server(_Daemons(), options=_OPTIONS)
        add_UnityToExternalProtoServicer_to_server(self, self._server)
        self.port: int = self._server.add_insecure_port(f"{_HOST}:{port}")
        self._server.start()

    def Exchange(self, call: Any, context: object) -> Any:
        """The gRPC method, which runs in a thread of its own."""
        self._calls.put(call)
        if call.header.status != _GO_ON:
            return UnityMessageProto(header={"status": _GOODBYE})
        answer = self._answers.get()
        if answer.header.status == _GOODBYE:
            self._answers.put(answer)  # for any later call too
        return answer

    def initialize(self, inputs: Any, poll: object = None) -> Any:
        greeting = self._output()
        self.version = greeting.rl_initialization_output.communication_version
        self.exchange(inputs)  # the second call is empty, and waits for the first reset
        return greeting

    def exchange(self, inputs: Any, poll: object = None) -> Any:
        self._answers.put(UnityMessageProto(header={"status": _GO_ON}, unity_input=inputs))
        return self._output()

    def close(self) -> None:
        """Unity quits on the goodbye, or on the broken call if that comes first."""
        self._answers.put(UnityMessageProto(header={"status": _GOODBYE}))
        self._server.stop(None)

    def _output(self) -> Any:
        for _ in range(math.ceil(self.patience / _GLANCE)):  # by the clock, a Ctrl-Z would look like a stall
            with suppress(Empty):
                call = self._calls.get(timeout=_GLANCE)
                if call.header.status != _GO_ON:
                    raise ConnectionError
                return call.unity_output
            if not self.is_running():
                raise ConnectionError
        raise TimeoutError


class Client(UnityEnvironment):  # type: ignore[misc]
    def __init__(self, link: UnityLink, channel: RawBytesChannel) -> None:
        self._link = link
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # it compares versions with distutils
                # With a channel in its place, the client does not open the one that feeds Unity's analytics.
                mute = RawBytesChannel(DefaultTrainingAnalyticsSideChannel.CHANNEL_ID)
                super().__init__(base_port=link.port, side_channels=[channel, mute])
        finally:
            atexit.unregister(self._close)  # the link's owner closes it

    def _get_communicator(self, *_: object) -> UnityLink:
        return self._link


class _Daemons:
    """An executor for gRPC. Python waits for a pool's threads at exit, and an idle player holds one."""

    def submit(self, work: Callable[..., object], *arguments: object) -> Future[object]:
        future: Future[object] = Future()
        threading.Thread(target=lambda: future.set_result(work(*arguments)), daemon=True).start()
        return future
