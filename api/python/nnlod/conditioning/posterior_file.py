"""posterior.h5. The manual's page is formats/posterior.md."""
from __future__ import annotations

import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..compiled import version
from ..errors import Error, InputError
from ..keys import MadeFile, Values
from ..study import Study
from .measurements import Measurements
from .posterior import Forecast, Posterior

FORMAT, VERSION = "nnlod-posterior", 1
PER_MEMBER = {"log_coefficient": "fields", "prior/log_coefficient": "prior_fields", "member_index": "members",
              "misfit": "misfits", "solves": "solves"}


def _encoded(texts: Iterable[str]) -> Any:
    return np.array([text.encode(errors="surrogateescape") for text in texts], "S")


def _text(stored: Any) -> str:
    return bytes(stored).decode(errors="surrogateescape")


def _write(group: h5py.Group, name: str, values: Any) -> None:
    array = np.asarray(values)
    group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0 and array.dtype.kind != "S")


def _write_deck(group: h5py.Group, name: str, texts: Mapping[str, str]) -> None:
    group[name] = _encoded(["".join(f"{key} = {text}\n" for key, text in texts.items())])[0]


def _write_forecast(group: h5py.Group, forecast: Forecast) -> None:
    if forecast.times is not None:
        _write(group, "times", forecast.times)
    for part, quantities in (("after", forecast.quantities), ("before", forecast.before)):
        for name, values in quantities.items():
            _write(group, f"{part}/{name}", values)


def _write_study(file: h5py.File, study: Study) -> None:
    settings = study.settings
    _write_deck(file, "deck", settings)
    _write_deck(file, "settings", {key: settings[key] for key in settings if key.startswith(("mesh.", "field."))})
    _write_deck(file, "study/keys", {key: value for key, value in study._keys.items() if isinstance(value, str)})
    file["study"].attrs["case"] = _encoded([study.case])[0]
    for key, value in study._keys.items():
        if isinstance(value, MadeFile):
            _write(file, f"study/files/{key}.{value.suffix}", np.frombuffer(value.content, np.uint8))
    _write(file, "site/cells", study.cell_shape[::-1])
    shapes = {"top": study.cell_shape, "bottom": study.cell_shape, "rotation": (),
              "corners": (*(count + 1 for count in (1, 1, *study.cell_shape)[-3:]), 3)}
    for name, values in study._core.geometry().items():
        _write(file, f"geometry/{name}", np.reshape(values, shapes.get(name, (-1,))))
    if not study.active.all():
        _write(file, "site/active", study.active.astype(np.uint8))
    for key, text in settings.items():
        if key.startswith("probe."):
            _write(file, f"site/marks/probes/{key.removeprefix('probe.')}", [[float(word) for word in text.split()]])


def _write_all(file: h5py.File, posterior: Posterior) -> None:
    for name, text in (("format", FORMAT), ("program_version", version()), ("method", posterior.method)):
        file.attrs[name] = _encoded([text])[0]
    file.attrs.update(format_version=VERSION, samples=len(posterior.members), seed=posterior.seed)
    _write_study(file, posterior.study)
    for name, attribute in PER_MEMBER.items():
        _write(file, name, getattr(posterior, attribute))
    for name, values in vars(posterior.measurements).items():
        _write(file, f"measurements/{name}", _encoded(values) if name == "names" else values)
    _write(file, "failures/member_index", np.array(list(posterior.failures), np.int64))
    _write(file, "failures/reasons", _encoded(posterior.failures.values()))
    _write(file, "unexplained/names", _encoded(posterior.unexplained))
    _write(file, "unexplained/reasons", _encoded(posterior.unexplained.values()))
    _write_forecast(file, posterior)
    for number, (name, forecast) in enumerate(posterior.forecasts.items()):
        group = file.create_group(f"forecasts/{number}")
        group.attrs["name"] = _encoded([name])[0]
        _write_forecast(group, forecast)


def write_posterior(posterior: Posterior, path: Path) -> None:
    """Replaces the file as a whole."""
    draft = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w+b") as stream:
            with h5py.File(stream, "w", libver=("v108", "v108")) as file:
                _write_all(file, posterior)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror or error}; choose another folder") from None


def _arrays(group: h5py.Group) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    group.visititems(lambda name, item: arrays.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return arrays


def _read_forecast(group: h5py.Group) -> Forecast:
    return Forecast(group["times"][()] if "times" in group else None, _arrays(group["after"]), _arrays(group["before"]))


def _read_all(file: h5py.File, path: Path) -> Posterior:
    if file.attrs.get("format") != FORMAT.encode():
        raise InputError(f"{path} is no posterior of nnlod; name a folder that `Posterior.save` wrote")
    if file.attrs["format_version"] > VERSION:
        raise InputError(f"{path} has the format version {file.attrs['format_version']}; update nnlod")
    lines = (line.partition(" = ") for line in _text(file["study/keys"][()]).split("\n") if line)
    keys: Values = {key: text for key, _, text in lines}
    for name, content in _arrays(file["study/files"]).items() if "study/files" in file else ():
        key, _, suffix = name.rpartition(".")
        keys[key] = MadeFile(suffix, content.tobytes())
    data = _arrays(file["measurements"])
    data["names"] = np.array([_text(name) for name in data["names"]])
    forecasts = [file[f"forecasts/{number}"] for number in range(len(file.get("forecasts", ())))]
    return Posterior(
        **vars(_read_forecast(file)), **{attribute: file[name][()] for name, attribute in PER_MEMBER.items()},
        source=functools.partial(Study, None, keys, _text(file["study"].attrs["case"])),
        method="fv" if file.attrs["method"] == b"fv" else "fem", seed=int(file.attrs["seed"]),
        measurements=Measurements(**data),
        failures=dict(zip(file["failures/member_index"][()].tolist(), map(_text, file["failures/reasons"]))),
        unexplained=dict(zip(map(_text, file["unexplained/names"]), map(_text, file["unexplained/reasons"]))),
        forecasts={_text(group.attrs["name"]): _read_forecast(group) for group in forecasts}, path=path)


def read_posterior(path: Path) -> Posterior:
    """Its study is made, and reads its data files, only for a forecast or to be saved again."""
    try:
        with h5py.File(path, "r") as file:
            return _read_all(file, path)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged: {error}; restore it, or condition again") from None
