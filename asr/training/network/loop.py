"""The passes over the data, on the CPU or on GPUs. Each pass is saved, so a killed run goes on from there."""

import time
import zipfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import torch
from llvmlite.binding import get_host_cpu_features

from asr.acoustic.stored import under, within
from asr.acoustic.tdnn import Tdnn
from asr.base.errors import AsrError, log
from asr.files.access import replacing
from asr.kernels import Array
from asr.runtime.workers import progress
from asr.training.network.batches import Batch, Batches, Item
from asr.training.network.labels import Labelled
from asr.training.network.objective import Losses, Objective
from asr.training.network.optimiser import Optimiser
from asr.training.network.options import NetworkOptions
from asr.training.network.processes import run_in_processes

_WARM_UP = 0.03  # of the steps
_DIVERGED = 3.0  # times the cross-entropy of guessing

Tensors = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Task:
    options: NetworkOptions
    batches: Batches
    objective: Objective
    trained: Sequence[Labelled]
    held_out: Sequence[Labelled]
    parts: int  # batches in a step. They are added in order, so no result depends on who computes them.
    devices: Sequence[str]  # one for each process
    threads: int
    folder: Path

    @property
    def saved(self) -> Path:
        return self.folder / "training.npz"


def devices_for(options: NetworkOptions) -> list[str]:
    """The device of each process. PyTorch counts a GPU whose driver is too old, but cannot use it."""
    gpus = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if options.device == "auto" and not gpus and torch.cuda.device_count():
        log.warning("PyTorch cannot use the GPU, so the network trains on the CPU; update the GPU's driver")
    if options.device.startswith("cuda") and int(options.device[5:] or 0) >= gpus:
        raise AsrError(f"device: {options.device} is not among the {gpus} GPUs that PyTorch can use; set it to cpu")
    if gpus and options.device in ("auto", "cuda"):
        return [f"cuda:{rank % gpus}" for rank in range(options.processes or gpus)]
    return [options.device.replace("auto", "cpu")] * (options.processes or 1)


def train(task: Task) -> tuple[dict[str, Array], Array]:
    """The weights, and the losses of each pass."""
    if (count := len(task.devices)) == 1:
        _run(task, 0)
    else:
        has_own_gpus = len(set(task.devices)) == count and torch.distributed.is_nccl_available()
        shared = replace(task, threads=max(1, task.threads // count))
        run_in_processes(partial(_run, shared), count, "nccl" if has_own_gpus else "gloo", task.folder)
    with np.load(task.saved) as saved:
        # A buffer that holds infinity is a constant, such as a mask, which the module makes for itself.
        weights = {name: array for name, array in within("weights", dict(saved)).items() if np.isfinite(array).all()}
        return weights, saved["curve"]


def _run(task: Task, rank: int) -> None:
    _Training(task, rank).run()


def _has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(get_host_cpu_features().get("avx512bf16"))


class _Training:
    """The training loop of one process. Each process holds the whole network."""

    def __init__(self, task: Task, rank: int) -> None:
        count = len(task.devices)
        self._task, self._options, self._rank, self._count = task, task.options, rank, count
        self._device = torch.device(task.devices[rank])
        self._kind = torch.bfloat16 if _has_fast_bfloat16(self._device) else torch.float32
        inputs, outputs = task.batches.frontend.columns(), len(task.objective.log_priors)
        with torch.random.fork_rng([]):
            torch.manual_seed(task.options.seed)
            self._module = task.options.architecture.module(inputs, outputs).to(self._device)
        self._parameters = {name: tensor for name, tensor in self._module.named_parameters() if tensor.requires_grad}
        self._is_ours = isinstance(task.options.architecture, Tdnn)  # and so safe to run on several threads
        self._together = min(task.threads, task.parts // count) if self._is_ours else 1
        self._pool = ThreadPoolExecutor(self._together)
        outer = {name for name, p in self._parameters.items() if outputs in p.shape[:1] or inputs in p.shape[1:2]}
        self._optimiser = Optimiser(self._parameters, outer, task.options.weight_decay, self._kind, self._map)
        self._curve, self._steps = list[list[float]](), 0

    def run(self) -> None:
        threads = torch.get_num_threads()
        torch.set_num_threads(max(1, self._task.threads // self._together))
        try:
            with self._pool:
                self._resume()
                for number in range(len(self._curve), self._options.passes):
                    self._pass(number)
        finally:
            torch.set_num_threads(threads)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return [future.result() for future in self._start(function, items)]

    def _start(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Future[Any]]:
        return [self._pool.submit(copy_context().run, function, item) for item in items]

    def _pass(self, number: int) -> None:
        task, options, began = self._task, self._options, time.perf_counter()
        is_sequence = number >= round(options.cross_entropy_share * options.passes)
        plans, losses = task.batches.plan(task.trained, 10_000 * options.seed + number), list[Losses]()
        steps = -(-len(plans) // task.parts)

        def start_loading(step: int) -> list[tuple[list[Item], Future[Batch]]]:
            assigned = [plans[(step * task.parts + n) % len(plans)] for n in range(self._rank, task.parts, self._count)]
            return list(zip(assigned, self._start(task.batches.load, assigned)))

        self._module.train()
        loading = start_loading(0)
        for step in progress(range(steps), f"pass {number + 1}") if self._rank == 0 else range(steps):
            computing = self._start(partial(self._gradients, is_sequence), loading)
            loading = start_loading(step + 1) if step + 1 < steps else []  # work for the thread that is done first
            gradients, more = zip(*(future.result() for future in computing))
            total = {name: reduce(torch.Tensor.add_, (part[name] for part in gradients)) for name in gradients[0]}
            for gradient in total.values() if self._count > 1 else ():
                torch.distributed.all_reduce(gradient)
            losses += more
            self._steps += 1
            done = (number + (step + 0.5) / steps) / options.passes
            self._optimiser.step(total, options.learning_rate * min(done / _WARM_UP, 1) * (1 - done), self._steps)
        self._module.eval()
        held_out = self._map(self._held_out_losses, task.batches.plan(task.held_out, None))
        self._curve.append([*np.mean(losses, axis=0), *np.mean(held_out, axis=0)])
        has_nan = any(buffer.isnan().any() for buffer in self._module.buffers())
        if has_nan or not all(parameter.isfinite().all() for parameter in self._module.parameters()):
            raise self._diverged()
        if self._rank == 0:
            self._save()
            left = (options.passes - number - 1) * (time.perf_counter() - began) / 60
            text = "network, pass %d of %d: cross-entropy %.3f, MMI %.3f; held out %.3f, %.3f; %.0f minutes left"
            log.info(text, number + 1, options.passes, *self._curve[-1], left)

    def _outputs(self, features: Array, generator: torch.Generator | None = None) -> tuple[torch.Tensor, Array]:
        with torch.autocast(self._device.type, torch.bfloat16, self._kind == torch.bfloat16):
            outputs = self._module(torch.from_numpy(features)[None].to(self._device), *filter(None, [generator]))
        if outputs.shape != (wanted := (1, len(features), len(self._task.objective.log_priors))):
            shapes = f"gave the shape {tuple(outputs.shape)}, not {wanted}"
            raise AsrError(f"the network '{self._options.architecture.type}' {shapes}; keep one output for each frame")
        values = outputs[0].detach().float().cpu().numpy()
        if not np.isfinite(values.sum()):
            raise self._diverged()
        return outputs, values

    def _gradients(self, is_sequence: bool, part: tuple[list[Item], Future[Batch]]) -> tuple[Tensors, Losses]:
        plan, loading = part
        batch, seed = loading.result(), int(np.random.default_rng(plan[0].seed).integers(1 << 62))
        if not self._is_ours:
            torch.manual_seed(seed)
        outputs, values = self._outputs(batch.features, torch.Generator().manual_seed(seed) if self._is_ours else None)
        gradient, losses = self._task.objective.gradient(values, batch, is_sequence)
        if not losses.cross_entropy < _DIVERGED * np.log(values.shape[1]) + 10:
            raise self._diverged()
        given = torch.from_numpy(gradient)[None].to(outputs)
        found = torch.autograd.grad(outputs, list(self._parameters.values()), given, allow_unused=True)
        # Gradients are added in place, and autograd may give a broadcast view, or one tensor for two parameters.
        gradients = (torch.zeros_like(p) if g is None else g for p, g in zip(self._parameters.values(), found))
        return dict(zip(self._parameters, gradients if self._is_ours else map(torch.clone, gradients))), losses

    def _held_out_losses(self, plan: list[Item]) -> Losses:
        batch = self._task.batches.load(plan)
        with torch.no_grad():
            return self._task.objective.gradient(self._outputs(batch.features)[1], batch, is_sequence=True)[1]

    def _diverged(self) -> AsrError:
        where = f"after {self._steps} steps, and nothing of it is saved"
        return AsrError(f"the network's training has diverged {where}; lower its learning_rate")

    def _save(self) -> None:
        arrays: dict[str, Any] = {"curve": self._curve, "steps": self._steps}
        for folder, tensors in (("weights", self._module.state_dict()), ("optimiser", self._optimiser.state)):
            arrays |= under(folder, {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()})
        with replacing(self._task.saved) as file:
            np.savez(file, **arrays)

    def _resume(self) -> None:
        try:
            with np.load(self._task.saved) as file:
                saved = dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # none, or a damaged one
            return
        self._module.load_state_dict({key: torch.from_numpy(array) for key, array in within("weights", saved).items()})
        for name, array in within("optimiser", saved).items():
            self._optimiser.state[name].copy_(torch.from_numpy(array))
        self._curve, self._steps = saved["curve"].tolist(), int(saved["steps"])
        log.info("the network's training goes on after pass %d", len(self._curve))
