"""A running player, or the editor at play, and all that can go wrong in talking to it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mlagents_envs.base_env import ActionTuple
from mlagents_envs.exception import UnityException
from mlagents_envs.side_channel.raw_bytes_channel import RawBytesChannel

from garagelab.platform.engine.errors import EngineError
from garagelab.platform.engine.exits import at_exit, uninterrupted
from garagelab.platform.unity.address import BUILD, VARIABLE, PlayerAddress
from garagelab.platform.unity.link import Client, UnityLink
from garagelab.platform.unity.process import PlayerProcess
from garagelab.platform.unity.wire import BEHAVIOUR, CHANNEL, VERSION, Kind, Reader, messages_in
from garagelab.world.geometry import Floats

START_PATIENCE = 120.0  # s for it to connect, or to set a scenario up
STEP_PATIENCE = 30.0  # s

_CHUNK = 3 * 2**20  # bytes; Unity's gRPC client hangs up on a message of over 4 MiB


class Player:
    """Any error closes it, since it may be out of step with us."""

    def __init__(self, address: PlayerAddress, graphics: bool) -> None:
        self.address, self.graphics = address, graphics or not address.executable
        self.layers: dict[str, object] = {}  # what each GLB that it holds was made from
        self._channel, self._closed, self._owner = RawBytesChannel(CHANNEL), False, os.getpid()
        self._process: PlayerProcess | None = None
        try:
            self._link = UnityLink(address.port)
        except (OSError, RuntimeError):
            mend = "The editor serves one run at a time: use one worker, or a player, or another port"
            raise self._error("the port is in use or not allowed", mend) from None
        self.close = at_exit(self._close)
        with self.talking(START_PATIENCE):
            with uninterrupted():
                self._launch()
            self._greet()

    @property
    def is_sound(self) -> bool:
        return self._owner == os.getpid() and not self._closed and self._link.is_running()

    def ask(self, messages: bytes, action: tuple[float, float] = (0.0, 0.0)) -> tuple[Floats, Reader]:
        """The agent's observation and the reading that answer these. Call it while `talking`."""
        for start in range(0, len(messages), _CHUNK):
            self._channel.send_raw_data(messages[start : start + _CHUNK])
            self._client.set_actions(BEHAVIOUR, ActionTuple(np.array([action], np.float32)))
            self._client.step()
            answers = self._answers()
        decisions, _ = self._client.get_steps(BEHAVIOUR)
        return decisions.obs[0][0].astype(float), answers[Kind.READING]

    @contextmanager
    def talking(self, patience: float) -> Iterator[None]:
        self._link.patience = patience
        try:
            yield
        except EngineError:
            self.close()
            raise
        except BaseException as error:
            explained = self._explained(error)
            self.close()
            if explained:
                raise explained from None
            raise

    def _close(self) -> None:
        self._closed = True
        with uninterrupted():
            self._link.close()
            if self._process:
                self._process.end()

    def _launch(self) -> None:
        if not self.address.executable:
            print(f"Waiting for {self.address}: press Play.", file=sys.stderr)
            return
        try:
            self._process = PlayerProcess(self.address.executable, self._link.port, self.graphics)
        except OSError as error:
            raise self._error(f"it cannot be run: {error.strerror}", f"{BUILD}, for this system") from None
        self._link.is_running = self._process.is_running

    def _greet(self) -> None:
        self._client = Client(self._link, self._channel)
        self._client.reset()  # the only one: episodes begin by a message, with their scenario
        answers = self._answers()
        if Kind.HELLO not in answers or BEHAVIOUR not in self._client.behavior_specs:
            raise self._error("it is an ML-Agents environment, but not garagelab's", BUILD)
        if (theirs := answers[Kind.HELLO].count()) != VERSION:
            raise self._error(
                f"it speaks version {theirs} of garagelab's protocol, and we speak {VERSION}", BUILD
            )

    def _answers(self) -> dict[int, Reader]:
        answers = messages_in(b"".join(self._channel.get_and_clear_received_messages()))
        if Kind.FAILURE in answers:
            problem = f"it failed: {answers[Kind.FAILURE].text()}"
            raise self._error(problem, "Check its project against docs/unity.md, and build it again")
        return answers

    def _explained(self, error: BaseException) -> EngineError | None:
        theirs, seconds = self._link.version, f"{self._link.patience:g} s"
        if isinstance(error, TimeoutError) and theirs is None:
            play = "Open the scene Garagelab and press Play; the port is under Project Settings, ML-Agents"
            return self._error(f"it did not connect within {seconds}", BUILD if self._process else play)
        if isinstance(error, TimeoutError):
            mend = "Use fewer workers or cameras" if self._process else "Keep it playing, and not paused"
            return self._error(f"it gave no answer for {seconds}", f"{mend}, and run the command again")
        if isinstance(error, ConnectionError) and not self._process:
            return self._error("it stopped playing", "Run the command again, and press Play")
        if isinstance(error, ConnectionError) and self._process:
            display = "Cameras need a graphics card and a display. " if self.graphics else ""
            check = f"Check that {VARIABLE} names garagelab's player and that memory is not short"
            return self._error(self._process.fate(), f"{display}{check}, and run the command again")
        if theirs is not None and theirs.split(".")[0] != Client.API_VERSION.split(".")[0]:
            return self._error(f"its ML-Agents speaks version {theirs}, and ours {Client.API_VERSION}", BUILD)
        if isinstance(error, UnityException | ValueError | LookupError | RuntimeError):
            return self._error(f"its answer makes no sense ({type(error).__name__}: {error})", BUILD)
        return None

    def _error(self, problem: str, mend: str) -> EngineError:
        return EngineError(str(self.address), problem, mend)
