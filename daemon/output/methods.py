"""A paragraph for a paper's methods section. Every statement rests on a field of the record."""

from pathlib import PureWindowsPath

from ...core.settings import CONTINUED, Window
from .record import Record

PAPERS = {
    "autophaser": "Kilgour, D. P. A.; Wills, R.; Qi, Y.; O'Connor, P. B. Autophaser: An Algorithm "
    "for Automated Generation of Absorption Mode Spectra for FT-ICR MS. Anal. Chem. 2013, 85, "
    "3903-3911. doi:10.1021/ac303289c",
    "qi": "Qi, Y.; Thompson, C. J.; Van Orden, S. L.; O'Connor, P. B. Phase Correction of Fourier "
    "Transform Ion Cyclotron Resonance Mass Spectra Using MatLab. J. Am. Soc. Mass Spectrom. 2011, "
    "22, 138-147. doi:10.1007/s13361-010-0006-7",
    "drift": "Guan, S.; Wahl, M. C.; Marshall, A. G. Elimination of Frequency Drift from Fourier "
    "Transform Ion Cyclotron Resonance Mass Spectra by Digital Quadrature Heterodyning: Ultrahigh "
    "Mass Resolving Power for Laser-Desorbed Molecules. Anal. Chem. 1993, 65, 3647-3653.",
    "2d": "Delsuc, M.-A.; Breuker, K.; van Agthoven, M. A. Phase Correction for Absorption Mode "
    "Two-dimensional Mass Spectrometry. Molecules 2021, 26, 3388.",
}
WINDOW_NAMES = {
    "none": "no apodization",
    "half-hann": "a half-Hann window",
    "half-sine": "a half-sine window",
    "hann": "a full Hann window",
    "shifted-sine": "a sine-bell window with its maximum at {:.0%} of the transient",
    "kilgour": "an asymmetric (Kilgour) window with its maximum at {:.0%} of the transient",
    "exponential": "an exponential window, exp({:+g} t/T) for a transient of length T",
}
ORIGINS = {
    "autophaser": "was found with the Autophaser algorithm [autophaser]",
    "qi": "was found by the method of Qi and co-workers [qi]",
    "stored": "was taken from an earlier spectrum of the same pulse sequence",
    "refined": "was adapted from earlier spectra of the same pulse sequence",
    "manual": "was set by hand",
}


def methods_text(record: Record) -> str:
    """Of a result that has an output: the paragraph, the papers that it cites, and its notes."""
    steps = _data, _corrections, _transform, _phasing, _two_d, _peaks, _masses, _gains
    text = " ".join(sentence for step in steps for sentence in step(record))
    cited = sorted((key for key in PAPERS if f"[{key}]" in text), key=lambda k: text.find(f"[{k}]"))
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    papers = [f"[{number}] {PAPERS[key]}" for number, key in enumerate(cited, 1)]
    remarks = " ".join(filter(None, [record.reason, *record.notes]))
    to_check = [f"To check before publishing: {remarks}"] * bool(remarks)
    return "\n\n".join([f"Methods for {record.name}", text, *papers, *to_check]) + "\n"


def _data(record: Record) -> list[str]:
    about, series, mean = record.acquisition, record.series, record.mean
    assert about
    size = f"{about.samples:,} points, {about.samples / (2 * about.bandwidth_hz):.3g} s"
    which = f"Transients ({size}) were" if mean or record.two_d else f"The transient ({size}) was"
    said = [f"{which} processed in {record.status} mode with icrphase {record.icrphase}."]
    if series:
        said.append(
            f"Of {series.scans} scans, {series.absorption} are in absorption mode and "
            f"{series.magnitude} in magnitude mode."
        )
    if mean and not record.two_d:
        span = f" from scans {mean.scans[0]} to {mean.scans[1]}" if mean.scans else ""
        said.append(
            f"The spectrum described here is that of the mean of {mean.transients} transients"
            f"{span}, {mean.aligned} of which were first aligned in frequency."
        )
    return said


def _corrections(record: Record) -> list[str]:
    said, bursts, envelope = [], record.interference, record.envelope
    if record.clipped:
        said.append("The signal was clipped by the receiver.")
    if bursts and bursts.count:
        said.append(
            f"RF bursts or spikes ({bursts.count}, over {1e3 * bursts.seconds:.3g} ms in all) were "
            "removed in the time domain."
        )
    if bursts and bursts.doubtful:
        said.append("Some interference may remain.")
    if envelope and not record.two_d:
        parts = [f"a frequency drift of {abs(envelope.drift_hz):.2g} Hz"] * envelope.drift_removed
        if envelope.modulations_removed:
            rates = ", ".join(f"{term.frequency_hz:.3g}" for term in envelope.modulations)
            parts.append(f"a modulation at {rates} Hz")
        if parts:
            said.append(f"Demodulation [drift] removed {' and '.join(parts)}, shared by all ions.")
    if record.drift_left:
        said.append("A frequency drift that broadens the peaks was not removed.")
    return said


def _transform(record: Record) -> list[str]:
    settings, two_d = record.settings_again(), record.two_d
    window = Window.parse(two_d.window if two_d else record.window or settings.window)
    fills = settings.zero_fill_2d if two_d else settings.zero_fill
    filling = f"zero filling to {2**fills} times the length" if fills else "no zero filling"
    said = [f"The Fourier transform used {_window(window)}, and {filling}."]
    if record.continued_peaks and not two_d:
        said.append(
            f"To keep the profile from ringing, {record.continued_peaks:,} fitted peaks were "
            "continued beyond the end of the transient, as in linear prediction; signal-to-noise "
            "ratios and gains were measured on the recorded data alone."
        )
    return said


def _window(window: Window) -> str:
    if window.name in (CONTINUED, "exponential"):
        return WINDOW_NAMES["exponential" if window.number else "none"].format(-window.number)
    return WINDOW_NAMES[window.name].format(window.number)


def _phasing(record: Record) -> list[str]:
    phase = record.phase
    if record.status != "absorption" or not (phase and phase.coefficients and phase.origin):
        return ["No phase correction was applied."]
    order = len(phase.coefficients) - 1
    form = "quadratic phase function" if order == 2 else f"phase function of order {order}"
    model = " [autophaser]" * (phase.origin in ("stored", "refined"))
    said = [f"A {form}{model} {ORIGINS[phase.origin]}."]
    if phase.confirmed and phase.confirmed_mz:
        said.append(
            f"It was confirmed by {phase.peaks_used:,} peaks from m/z {phase.confirmed_mz[0]:.0f} "
            f"to {phase.confirmed_mz[1]:.0f}, with an RMS residual of {phase.residual_deg:.1f}°."
        )
    else:
        said.append("These data have too few peaks to confirm it.")
    if record.settings_again().baseline and not record.two_d:
        said.append("The baseline was corrected.")
    return said


def _two_d(record: Record) -> list[str]:
    if not (facts := record.two_d):
        return []
    said = (
        f"The 2D spectrum was computed from {facts.rows:,} transients, demodulated at "
        f"{facts.demodulation_hz:.1f} Hz"
    )
    if record.status == "absorption" and facts.vertical_phase:
        said += ", and phased linearly in the precursor dimension"
    return [f"{said} [2d].", f"Its peak list has {facts.peaks:,} entries."]


def _peaks(record: Record) -> list[str]:
    if record.two_d or not record.peaks:
        return []
    threshold = record.settings_again().min_snr
    above = f" above a signal-to-noise ratio of {threshold:g}" if threshold else ""
    # Releases that did not count continued peaks read the list off the profile.
    fitted = "continued_peaks" in record.model_fields_set
    how = "from one joint least-squares fit of damped sinusoids" if fitted else "from the profile"
    said = [
        f"Peaks{above} were taken {how}: {record.peaks.ions:,} ions, and "
        f"{record.peaks.artefacts:,} flagged as artefacts."
    ]
    if record.unresolved_peaks:
        said.append(f"Of the peaks, {record.unresolved_peaks:,} are unresolved isotope clusters.")
    return said


def _masses(record: Record) -> list[str]:
    masses = record.calibration
    if not (masses and masses.status == "internal" and masses.list and masses.range_mz):
        return ["Masses rest on the instrument's external calibration."]
    name, (low, high) = PureWindowsPath(masses.list).name, masses.range_mz
    if masses.held_out_ppm is None:
        return [f"Masses were corrected with one lock mass, at m/z {low:.0f} (list: {name})."]
    said = [
        f"Masses were recalibrated internally on {masses.count} ions from m/z {low:.0f} to "
        f"{high:.0f} (list: {name}). Their RMS error was {masses.before_ppm:.2g} ppm before, and "
        f"{masses.held_out_ppm:.2g} ppm after when each was held out of the fit."
    ]
    if masses.series:
        said.append(f"The calibrants were of these homologous series: {'; '.join(masses.series)}.")
    if masses.scans and (shifted := masses.scans.by_calibrants + masses.scans.by_common_ions):
        said.append(f"Of the scans, {shifted} were also corrected for their own frequency shift.")
    return said


def _gains(record: Record) -> list[str]:
    power, gains = record.resolving_power_400, record.vendor_gains
    if record.two_d or record.status != "absorption" or not (power and gains):
        return []
    return [
        f"The resolving power (FWHM), scaled to m/z 400, was {float(f'{power:.3g}'):,.0f}. It was "
        f"{gains.resolving_power:.2f} times, and the signal-to-noise ratio "
        f"{gains.signal_to_noise:.2f} times, that of the sine-bell magnitude spectrum of the same "
        "data."
    ]
