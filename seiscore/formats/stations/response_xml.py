"""The Response element of StationXML, both ways."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

from seiscore.network.response import Coefficients, Domain, Measured, PolesZeros, Response, Stage
from seiscore.network.units import si_unit
from seiscore.xml_tree import add, number_in, optional_number

_FILTER_TAGS = ("PolesZeros", "Coefficients", "FIR", "ResponseList", "Polynomial")
_ROOT_DOMAINS = {
    "radians": "LAPLACE (RADIANS/SECOND)",
    "hertz": "LAPLACE (HERTZ)",
    "digital": "DIGITAL (Z-TRANSFORM)",
}
_COEFFICIENT_DOMAINS = {"radians": "ANALOG (RADIANS/SECOND)", "hertz": "ANALOG (HERTZ)", "digital": "DIGITAL"}


def parse_response(element: Element) -> Response | None:
    """The response; None if the element gives no gain, as for a log channel."""
    numbered = sorted(element.findall("Stage"), key=lambda stage: stage.get("number", "").zfill(9))
    stages = [_parse_stage(stage) for stage in numbered]
    for index in range(1, len(stages)):
        before, stage = stages[index - 1 : index + 1]
        if stage.input_rate_hz is None and before.input_rate_hz and _is_digital(stage):
            stages[index] = replace(stage, input_rate_hz=before.input_rate_hz / before.decimation)
    overall = element.find("InstrumentSensitivity")
    value = frequency_hz = None
    unit = next((stage.input_unit for stage in stages if stage.input_unit), "")
    if overall is not None:
        value, frequency_hz = optional_number(overall, "Value"), optional_number(overall, "Frequency")
        unit = _unit(overall, "InputUnits") or unit
    if frequency_hz is None:
        frequency_hz = stages[0].gain_frequency_hz if stages else 1.0
    if stages and not stages[0].input_unit:
        stages[0] = replace(stages[0], input_unit=unit)
    gain = math.prod(stage.gain for stage in stages) if stages else 0.0
    if not (value := value or gain):
        return None
    if stages and (not gain or not any(_is_sensor(stage) for stage in stages)):
        stages = []  # the chain is incomplete, so the overall figure is all there is to go by
    input_unit, size = si_unit(unit)
    if stages and si_unit(stages[0].input_unit)[0] != input_unit:
        # The chain's own unit is the one that its poles and zeros refer to.
        (input_unit, size), value = si_unit(stages[0].input_unit), gain
    return Response(value / size, frequency_hz, input_unit, tuple(stages))


def _is_digital(stage: Stage) -> bool:
    return isinstance(stage.filter, PolesZeros | Coefficients) and stage.filter.domain == "digital"


def _is_sensor(stage: Stage) -> bool:
    return not stage.input_unit.lower().startswith("count")


def _unit(parent: Element, tag: str) -> str:
    units = parent.find(tag)
    return "" if units is None else (units.findtext("Name") or "").strip()


def _parse_stage(element: Element) -> Stage:
    gain, decimation = (_child(element, tag) for tag in ("StageGain", "Decimation"))
    part = next((child for child in element if child.tag in _FILTER_TAGS), Element(""))
    value = optional_number(gain, "Value")
    if value is None and part.tag == "Polynomial":
        terms = _numbers(part, "Coefficient")  # input as a polynomial of output; its slope is the gain
        value = 1 / terms[1] if len(terms) > 1 and terms[1] else 0.0
    return Stage(
        gain=1.0 if value is None else value,
        gain_frequency_hz=optional_number(gain, "Frequency") or 0.0,
        filter=_parse_filter(part),
        input_unit=_unit(part, "InputUnits"),
        output_unit=_unit(part, "OutputUnits"),
        input_rate_hz=optional_number(decimation, "InputSampleRate"),
        decimation=max(int(optional_number(decimation, "Factor") or 1), 1),
        correction_s=optional_number(decimation, "Correction") or 0.0,
        has_gain=value is not None,
    )


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    return Element(tag) if child is None else child


def _numbers(parent: Element, tag: str) -> tuple[float, ...]:
    return tuple(map(number_in, parent.findall(tag)))


def _roots(parent: Element, tag: str) -> tuple[complex, ...]:
    return tuple(
        complex(optional_number(root, "Real") or 0.0, optional_number(root, "Imaginary") or 0.0)
        for root in parent.findall(tag)
    )


def _domain(parent: Element, tag: str) -> Domain:
    name = (parent.findtext(tag) or "").upper()
    return "digital" if "DIGITAL" in name else "hertz" if "HERTZ" in name else "radians"


def _parse_filter(part: Element) -> PolesZeros | Coefficients | Measured | None:
    if part.tag == "PolesZeros":
        return PolesZeros(
            _roots(part, "Pole"),
            _roots(part, "Zero"),
            optional_number(part, "NormalizationFactor") or 1.0,
            optional_number(part, "NormalizationFrequency") or 0.0,
            _domain(part, "PzTransferFunctionType"),
        )
    if part.tag == "Coefficients":
        domain = _domain(part, "CfTransferFunctionType")
        return Coefficients(_numbers(part, "Numerator"), _numbers(part, "Denominator"), domain)
    if part.tag == "FIR":
        taps = _numbers(part, "NumeratorCoefficient")
        symmetry = (part.findtext("Symmetry") or "").strip().upper()
        return Coefficients(taps + {"EVEN": taps[::-1], "ODD": taps[-2::-1]}.get(symmetry, ()))
    points = sorted(
        [number_in(_child(point, tag)) for tag in ("Frequency", "Amplitude", "Phase")]
        for point in part.findall("ResponseListElement")
    )
    return Measured(*zip(*points, strict=True)) if points else None


def response_element(response: Response) -> Element:
    """A Response element with all stages."""
    element = Element("Response")
    overall = _add_group(
        element, "InstrumentSensitivity", Value=response.sensitivity, Frequency=response.frequency_hz
    )
    _add_units(overall, response.input_unit, "count")
    for number, stage in enumerate(response.stages, 1):
        link = add(element, "Stage")
        link.set("number", str(number))
        _add_filter(link, stage)
        if stage.input_rate_hz:
            rates = {"InputSampleRate": stage.input_rate_hz, "Factor": stage.decimation, "Offset": 0}
            _add_group(link, "Decimation", **rates, Delay=stage.correction_s, Correction=stage.correction_s)
        _add_group(link, "StageGain", Value=stage.gain, Frequency=stage.gain_frequency_hz)
    return element


def _add_group(parent: Element, tag: str, **children: object) -> Element:
    group = add(parent, tag)
    for name, value in children.items():
        add(group, name, value)
    return group


def _add_units(parent: Element, input_unit: str, output_unit: str) -> None:
    _add_group(parent, "InputUnits", Name=input_unit)
    _add_group(parent, "OutputUnits", Name=output_unit)


def _add_filter(link: Element, stage: Stage) -> None:
    part = stage.filter
    if part is None:
        return
    element = add(link, "ResponseList" if isinstance(part, Measured) else type(part).__name__)
    _add_units(element, stage.input_unit, stage.output_unit)
    if isinstance(part, PolesZeros):
        add(element, "PzTransferFunctionType", _ROOT_DOMAINS[part.domain])
        add(element, "NormalizationFactor", part.factor)
        add(element, "NormalizationFrequency", part.frequency_hz)
        roots = [*(("Zero", zero) for zero in part.zeros), *(("Pole", pole) for pole in part.poles)]
        for number, (tag, value) in enumerate(roots):
            _add_group(element, tag, Real=value.real, Imaginary=value.imag).set("number", str(number))
    elif isinstance(part, Coefficients):
        add(element, "CfTransferFunctionType", _COEFFICIENT_DOMAINS[part.domain])
        for tag, terms in (("Numerator", part.numerator), ("Denominator", part.denominator)):
            for term in terms:
                add(element, tag, term)
    else:
        for hz, amplitude, phase in zip(part.frequencies_hz, part.amplitudes, part.phases_deg, strict=True):
            _add_group(element, "ResponseListElement", Frequency=hz, Amplitude=amplitude, Phase=phase)
