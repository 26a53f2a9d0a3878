"""The plans of earlier formats, in the terms of the present one.

Their records need nothing: a reader takes their layout from the file. A campaign that is to get new fits is first
copied into a store of the present format, as for any other change, so a kill leaves either the old one or the new.
"""

from typing import Any

_FORMAT_1_COLUMNS = {
    "peak": {"peak_error": [], "timing_error": []},
    "support": {"support_outside": [], "support_any": [], "support_energy": [], "outside_by_level": "levels"},
}


def upgraded(fields: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        fields = _from_format_1(fields)
    for function in fields["functions"]:
        function.pop("code", None)  # format 2's digests of the sources, which nothing reads
    return fields


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Every built-in part of format 1 is at revision 1, the default."""
    functions: list[dict[str, Any]] = []
    methods = []
    for method in old["methods"]:
        if method["function"] is None:
            methods.append(method | {"spare": False})
        else:
            methods.append(method | {"function": len(functions), "spare": True})
            functions.append(method["function"])
    signals = [
        signal | {"function": None, "base": signal["name"] if signal["origin"] == "built in" else None}
        for signal in old["signals"]
    ]
    noises = dict.fromkeys(cell["noise"] for cell in old["cells"])
    metric_names = sorted({metric for method in old["methods"] for metric in method["metrics"]})
    metrics = [
        {"name": name, "base": name, "function": None, "columns": _FORMAT_1_COLUMNS[name]} for name in metric_names
    ]
    return old | {
        "functions": functions,
        "methods": methods,
        "signals": signals,
        "noises": [{"name": name, "base": name, "function": None} for name in noises],
        "metrics": metrics,
    }
