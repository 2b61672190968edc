"""CF netCDF files and xarray's objects, as frames."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.containers.extras import import_extra
from tideeof.records.limits import check_row_count, check_table_size
from tideeof.records.options import ReadOptions, listed, quoted

NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def read_netcdf(data: bytes, options: ReadOptions) -> pd.DataFrame:
    netcdf, xarray = (import_extra(name, "netCDF") for name in ("netCDF4", "xarray"))
    try:
        with netcdf.Dataset("record", memory=data) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            sizes = [variable.size for variable in file.variables.values()]
            check_row_count(max(sizes, default=0))
            check_table_size(1, sum(sizes), len(data))
            store = xarray.backends.NetCDF4DataStore(file)
            dataset = xarray.open_dataset(store, decode_times=False, decode_timedelta=False)
            return dataset_as_frame(dataset, options)
    except TideeofError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError) as error:
        raise TideeofError("the netCDF file is damaged or cut off; fetch it again") from error


def dataset_as_frame(data: Any, options: ReadOptions) -> pd.DataFrame:
    """The variables that follow the time, a row for each time and station."""
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "height")
    dataset = dataset.squeeze([name for name, size in dataset.sizes.items() if size == 1])
    time = _time_variable(dataset, options)
    along = set(time.dims)
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if along <= set(variable.dims)
        and not str(name).endswith(("_bnds", "_bounds"))
        and (name not in dataset.dims or variable is time)
    }
    # Variables with a further dimension hold several stations, unless plain series stand beside.
    series = [v for v in variables.values() if v is not time and set(v.dims) == along]
    widest = (
        time if any(v.dtype.kind == "f" for v in series) else max(variables.values(), key=np.ndim)
    )
    sizes = dict(widest.sizes)
    if len(sizes) > 2:
        raise TideeofError(f"this is a grid over {listed(sizes)}; select one point of it")
    check_row_count(math.prod(sizes.values()))
    variables = {name: v for name, v in variables.items() if set(v.dims) <= set(sizes)}
    frame = pd.DataFrame({name: _values(v.set_dims(sizes)) for name, v in variables.items()})
    if (stations := _stations(dataset, sizes, time)) is not None:
        frame["station"] = stations
    frame.attrs["units"] = {name: _attribute(v, "units", "unit") for name, v in variables.items()}
    frame.attrs["descriptions"] = {
        name: _attribute(variable, "standard_name", "long_name")
        for name, variable in variables.items()
    }
    return frame


def _attribute(variable: Any, *names: str) -> str:
    attributes = {str(name).lower(): value for name, value in variable.attrs.items()}
    return next((str(attributes[name]).strip() for name in names if name in attributes), "")


def _time_variable(dataset: Any, options: ReadOptions) -> Any:
    def plainness(name: str) -> tuple[bool, ...]:
        variable = dataset.variables[name]
        holds_times = variable.dtype.kind == "M" or " since " in _attribute(variable, "units")
        is_named = "time" in (str(name).lower(), _attribute(variable, "standard_name"))
        return name == options.time_column, is_named, holds_times, "time" in str(name).lower()

    names = [name for name, variable in dataset.variables.items() if variable.ndim]
    if not names or not any(plainness(name := max(names, key=plainness))):
        advice = f"name it with {options.spell('time_column', 'NAME')}" if names else "check it"
        raise TideeofError(f"no variable holds a series of times ({listed(names)}); {advice}")
    time = dataset.variables[name]
    calendar = _attribute(time, "calendar") or time.encoding.get("calendar", "standard")
    if calendar.lower() not in _REAL_CALENDARS:
        raise TideeofError(
            f"the times are in the calendar {quoted(calendar)}, which the tide does not keep; "
            "convert them to the standard one"
        )
    return time


def _values(variable: Any) -> Any:
    values = variable.to_numpy().ravel()
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    attributes = variable.attrs
    limits = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", limits)
    is_packed = {"scale_factor", "add_offset"} & set(variable.encoding)  # its limits are too
    if values.dtype.kind == "f" and not is_packed and not isinstance(low, str):
        return np.where((values < low) | (values > high), np.nan, values)
    return values


def _stations(dataset: Any, sizes: dict[str, int], time: Any) -> Any:
    """Each row's station, in CF's orthogonal and ragged layouts of several."""
    variables = dataset.variables.values()

    def names_along(dimension: str) -> Any:
        own = [variable for variable in variables if variable.dims == (dimension,)]
        named = [v for v in own if "cf_role" in v.attrs] or [
            v for v in own if v.dtype.kind in "SUO"
        ]
        return _values(named[0] if named else dataset[dimension].variable)

    if len(sizes) == 2:
        dimension = next(name for name in sizes if name != time.dims[-1])
        numbers = np.indices(tuple(sizes.values()))[list(sizes).index(dimension)]
        return names_along(dimension)[numbers.ravel()]
    for variable in variables:
        if variable.attrs.get("sample_dimension") in sizes and variable.ndim:
            return np.repeat(names_along(variable.dims[0]), variable.to_numpy().astype(int))
        if (dimension := variable.attrs.get("instance_dimension")) in dataset.dims:
            return names_along(dimension)[variable.to_numpy().astype(int)]
    return None
