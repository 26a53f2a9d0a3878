"""Writers of each strong-motion layout, so that the tests need no real record."""


def fixed(values, per_line, width, digits, kind="f"):
    # Fortran drops the leading zero, which lets values run together.
    fields = [f"{value:.{digits}{kind}}" for value in values]
    if kind == "f":
        fields = [field.replace("0.", ".", 1) if field.lstrip("-").startswith("0.") else field for field in fields]
    fields = [field.rjust(width) for field in fields]
    return ["".join(fields[start : start + per_line]) for start in range(0, len(fields), per_line)]


def v2(channels, step=0.005, old=False):
    lines = []
    for number, values in enumerate(channels, 1):
        block = [f"Corrected accelerogram   00000-X   Chan  {number}: {90 * number} Deg     from", *["text"] * 6]
        block += [f"Chan  {number}: {90 * number} Deg      (Sta Chn: 4)    Location: Roof", *["text"] * 7]
        block += [f" {len(values)} points of instrument- and baseline-corrected accel, veloc and displ data"]
        block += fixed(range(12), 8, 10, 3)
        for quantity, unit, data in (("accel", "cm/sec2", values), ("veloc", "cm/sec", [0.5] * len(values))):
            tail = f"sec.  (units: {unit.replace('2', '/sec')})" if old else f"sec, in {unit}. (8f10.5)"
            block += [f" {len(data)} points of {quantity} data equally spaced at {step:.3f} {tail}"]
            block += fixed(data, 8, 10, 5)
        lines += [*block, f"/&  ----------  End of data for channel  {number}  ----------"]
    text = "\r\n".join(lines) + "\r\n"
    return (text.upper() + "\x1a" * 9 if old else text).encode()


def cosmos(channels, step=0.005):
    reals = [-999.0] * 100
    reals[33], reals[61] = 0.02, 1000 * step
    lines = []
    for number, values in enumerate(channels, 1):
        for quantity, unit, data in (("acceleration", "cm/sec2", values), ("velocity", "cm/sec", [0.5] * len(values))):
            per_line, width = (5, 15) if quantity == "acceleration" else (6, 13)
            lines += [f"Corrected {quantity}    (Format v01.20 with 13 text lines)", *["text"] * 7]
            lines += [f"Sta Chan   {number}:{90 * number} Deg (Rcrdr Chan  1) Location:", *["text"] * 4]
            lines += [" 100 Integer-header values follow on  10 lines, Format= (10I8)", *["    -999" * 10] * 10]
            lines += [f" 100 Real-header values follow on  20 lines, Format= ({per_line}F{width}.6)"]
            lines += fixed(reals, per_line, width, 6)
            lines += ['   1 Comment line(s) follow, each starting with a "|":', "| none"]
            lines += [f"   {len(data)} {quantity} pts, approx  1 secs, units={unit}(04),Format=(3E16.8)"]
            lines += [*fixed(data, 3, 16, 8, "e"), f"End-of-data for Chan {number} {quantity}"]
    return ("\n".join(lines) + "\n").encode()


def at2(channels, step=0.005, old=False):
    (values,) = channels
    sizes = f"{len(values)}    {step:.4f}    NPTS, DT" if old else f"NPTS= {len(values)}, DT= {step:.4f} SEC,"
    header = ["PEER NGA STRONG MOTION DATABASE RECORD", "Nowhere, 1/1/2000, Station, 90", "TIME SERIES IN UNITS OF G"]
    return ("\n".join([*header, sizes, *fixed(values, 5, 15, 7, "E")]) + "\n").encode()


def v1(channels, step=0.005, form="rate"):
    """form: the data follow a line with the "rate" or the "step", or come in "pairs" with their times."""
    lines = []
    for number, values in enumerate(channels, 1):
        lines += ["Uncorrected Accelerogram Data", *["text"] * 5, f"Chan  {number}: {90 * number} Deg", *["text"] * 3]
        lines += [f"No. of Points = {len(values):6}", "Units of uncor data are sec and g.", "text"]
        lines += ["    0" * 16] * 6 + ["    0" * 4] + fixed([0] * 50, 8, 10, 3)
        if form == "pairs":
            lines += fixed([each for k, value in enumerate(values) for each in (k * step, value)], 10, 10, 5)
        elif form == "rate":
            lines += [f" {len(values)} Accelerogram points at {1 / step:.0f} pts/sec in units of g .  Format: (8f11.5)"]
        else:
            lines += [f" {len(values)} POINTS OF ACCEL DATA EQUALLY SPACED AT {step:.3f} SEC.  (UNITS: G)"]
        lines += fixed(values, 8, 11, 5) * (form != "pairs")
        lines += [f"/&  ----------  End of Data for Station Channel  {number}  ----------"]
    return ("\r\n".join(lines) + "\r\n").encode()


def esm(channels, step=0.005):
    (values,) = channels
    header = [
        "EVENT_NAME: NOWHERE",
        f"SAMPLING_INTERVAL_S: {step:f}",
        f"NDATA: {len(values)} ",
        "UNITS: cm/s^2",
        "USER5: ",
    ]
    return ("\n".join([*header, *(f"{value:f}" for value in values)]) + "\n").encode()
