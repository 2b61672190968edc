"""CF netCDF files and xarray's objects, as frames.

A dataset becomes one row for each time, and for each station if it has several. What CF's
attributes declare of a variable goes with the frame, in `attrs`: see `formats.data_frames`.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.columns.titles import HEIGHT_WORDS, NEVER_HEIGHT_WORDS, has_word
from tideeof.records.containers.extras import import_extra
from tideeof.records.formats.bursts import burst_dimension, with_bursts_as_rows
from tideeof.records.formats.cf import attribute, is_flag, rejected_rows, valid_values
from tideeof.records.limits import check_row_count, check_table_size
from tideeof.records.options import ReadOptions, listed, quoted

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_CELL_BOUNDS = re.compile(r"_(bnds|bounds)$")


def read_netcdf(data: bytes, options: ReadOptions) -> pd.DataFrame:
    """The frame of a netCDF file's record, from whichever of its groups holds that."""
    netcdf = import_extra("netCDF4", "netCDF")
    xarray = import_extra("xarray", "netCDF")
    try:
        with netcdf.Dataset("record", memory=data) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            groups = list(_all_groups(file))
            sizes = [variable.size for group in groups for variable in group.variables.values()]
            check_row_count(max(sizes, default=0))
            check_table_size(1, sum(sizes), len(data))
            datasets = {}
            for group in groups:
                store = xarray.backends.NetCDF4DataStore(group)
                opened = xarray.open_dataset(store, decode_times=False, decode_timedelta=False)
                datasets[group.path] = opened
            return _frame_of(_choose_group(datasets, options), options)
    except TideeofError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError) as error:
        raise TideeofError("the netCDF file is damaged or cut off; fetch it again") from error


def dataset_as_frame(data: Any, options: ReadOptions) -> pd.DataFrame:
    """A frame from xarray's DataArray, Dataset or DataTree."""
    if hasattr(data, "subtree"):
        data = _choose_group({node.path: node.to_dataset() for node in data.subtree}, options)
    elif not hasattr(data, "data_vars"):
        data = data.to_dataset(name=data.name or "height")
    return _frame_of(data, options)


def _all_groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _all_groups(child)


def _choose_group(datasets: Mapping[str, Any], options: ReadOptions) -> Any:
    """The group that holds the record. Several that could are treated as several stations."""
    if len(datasets) == 1:
        return next(iter(datasets.values()))
    series = {}
    for path in datasets:
        dataset = _with_inherited_times(path, datasets)
        if any(_is_series(name, dataset) for name in dataset.data_vars):
            series[path.strip("/") or "/"] = dataset
    if chosen := options.pick(list(series)):
        return series[chosen]

    candidates = [path for path in series if options.height_column in series[path].data_vars]
    candidates = candidates or [path for path in series if _height_names(series[path])]
    candidates = candidates or list(series)
    if len(candidates) > 1:
        raise TideeofError(
            f"several groups could hold the record ({listed(candidates)}); "
            f"name one with {options.spell('station', candidates[0])}"
        )
    return series[candidates[0]] if candidates else next(iter(datasets.values()))


def _with_inherited_times(path: str, datasets: Mapping[str, Any]) -> Any:
    """A group with no times of its own uses those of the nearest group above it."""
    dataset = datasets[path]
    while path != "/" and not _time_names(dataset):
        path = path.rpartition("/")[0] or "/"
        parent = datasets.get(path, dataset)
        for name in _time_names(parent):
            time = parent.variables[name]
            if all(dataset.sizes.get(each) == size for each, size in time.sizes.items()):
                dataset = dataset.assign_coords({name: time})
    return dataset


def _is_series(name: str, dataset: Any) -> bool:
    """Whether a variable follows one of the dataset's times."""
    times = _time_names(dataset)
    dimensions = set(dataset[name].dims)
    return name not in times and any(set(dataset[time].dims) <= dimensions for time in times)


def _height_names(dataset: Any) -> list[str]:
    """The series whose names are those of a height."""
    titles = {
        name: f"{name} {attribute(variable, 'standard_name')}"
        for name, variable in dataset.data_vars.items()
        if _is_series(name, dataset)
    }
    return [
        name
        for name, title in titles.items()
        if has_word(title, HEIGHT_WORDS) and not has_word(title, NEVER_HEIGHT_WORDS)
    ]


def _signs_of_time(name: str, variable: Any) -> tuple[bool, bool, bool]:
    """The reasons to take a variable for the time, the strongest first."""
    lower = str(name).lower()
    is_named = "time" in (lower, attribute(variable, "standard_name"))
    holds_times = variable.dtype.kind == "M" or " since " in attribute(variable, "units")
    return is_named, holds_times, "time" in lower


def _time_names(dataset: Any) -> list[str]:
    variables = dataset.variables.items()
    return [name for name, each in variables if each.ndim and any(_signs_of_time(name, each))]


def _time_name(dataset: Any, options: ReadOptions) -> str:
    """Choose the variable of times. A calendar other than the real one is refused."""
    variables = dataset.variables
    arrays: list[str] = [name for name, variable in variables.items() if variable.ndim]
    candidates = [name for name in arrays if name == options.time_column] or _time_names(dataset)
    if not candidates:
        advice = f"name it with {options.spell('time_column', 'NAME')}" if arrays else "check it"
        raise TideeofError(f"no variable holds a series of times ({listed(arrays)}); {advice}")
    name = max(candidates, key=lambda name: _signs_of_time(name, variables[name]))
    time = variables[name]
    calendar = attribute(time, "calendar") or time.encoding.get("calendar", "standard")
    if calendar.lower() not in _REAL_CALENDARS:
        raise TideeofError(
            f"the times are in the calendar {quoted(calendar)}, which the tide does not keep; "
            "convert them to the standard one"
        )
    return name


def _frame_of(dataset: Any, options: ReadOptions) -> pd.DataFrame:
    """Flatten the variables that follow the time into columns, with bursts or stations as rows."""
    dataset = dataset.squeeze([name for name, size in dataset.sizes.items() if size == 1])
    time_name = _time_name(dataset, options)
    time = dataset.variables[time_name]
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if set(time.dims) <= set(variable.dims)
        and not _CELL_BOUNDS.search(str(name))
        and (name not in dataset.dims or name == time_name)
    }
    sizes = _table_sizes(dataset, variables, time, options)
    check_row_count(math.prod(sizes.values()))
    variables = {name: each for name, each in variables.items() if set(each.dims) <= set(sizes)}
    frame = _flattened(variables, sizes)

    if within_burst := burst_dimension(dataset, sizes, time):
        return with_bursts_as_rows(frame, dataset, sizes, within_burst, str(time_name))
    stations = _stations(dataset, sizes, time)
    if stations is not None:
        frame["station"] = stations
    return frame


def _table_sizes(
    dataset: Any, variables: Mapping[str, Any], time: Any, options: ReadOptions
) -> dict[str, int]:
    """The dimensions that the rows run over: the time's, and perhaps stations' or a burst's."""
    named = [options.height_column] if options.height_column in variables else []
    heights = [
        variables[str(name)] for name in named or _height_names(dataset) if name in variables
    ]
    numbers = [each for each in variables.values() if each is not time and each.dtype.kind == "f"]
    # The narrowest wins, so that a spectrum beside a plain series adds no rows.
    shaping = min(heights or numbers, key=np.ndim, default=None)
    if shaping is None:
        shaping = max(variables.values(), key=np.ndim)
    sizes = dict(shaping.sizes)
    if len(sizes) > 2:
        raise TideeofError(f"this is a grid over {listed(sizes)}; select one point of it")
    return sizes


def _flattened(variables: Mapping[str, Any], sizes: dict[str, int]) -> pd.DataFrame:
    """A column for each variable, with what its attributes declare."""
    spread = {name: variable.set_dims(sizes) for name, variable in variables.items()}
    columns = {name: valid_values(each) for name, each in spread.items() if not is_flag(each)}
    flag_names = {}
    for name in list(columns):
        rejected = rejected_rows(name, spread)
        if rejected.any():
            flag_names[name] = f"{name} flag of the provider"
            columns[flag_names[name]] = rejected
    frame = pd.DataFrame(columns)
    frame.attrs = {
        "units": {name: attribute(each, "units", "unit") for name, each in variables.items()},
        "rejected_by": flag_names,
    }
    for key in ("standard_name", "long_name", "positive"):
        frame.attrs[key] = {name: attribute(each, key) for name, each in variables.items()}
    return frame


def _stations(dataset: Any, sizes: dict[str, int], time: Any) -> Any:
    """Each row's station, in CF's orthogonal and ragged layouts of several. None for just one."""
    if len(sizes) == 2:
        dimension = next(name for name in sizes if name != time.dims[-1])
        numbers = np.indices(tuple(sizes.values()))[list(sizes).index(dimension)]
        return _names_along(dimension, dataset)[numbers.ravel()]
    for variable in dataset.variables.values():
        if variable.attrs.get("sample_dimension") in sizes and variable.ndim:
            row_counts = variable.to_numpy().astype(int)
            return np.repeat(_names_along(variable.dims[0], dataset), row_counts)
        if (dimension := variable.attrs.get("instance_dimension")) in dataset.dims:
            return _names_along(dimension, dataset)[variable.to_numpy().astype(int)]
    return None


def _names_along(dimension: str, dataset: Any) -> Any:
    """The stations' ids, or else any text along their dimension, or else its coordinate."""
    along = [each for each in dataset.variables.values() if each.dims == (dimension,)]
    ids = [each for each in along if "cf_role" in each.attrs]
    texts = [each for each in along if each.dtype.kind in "SUO"]
    return valid_values([*ids, *texts, dataset[dimension].variable][0])
