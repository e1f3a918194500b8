"""NAME.html: the coverage report, in one file that opens offline."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure

from bbcompiler.compiled import Codebook, ForeignCodebook, Judged
from bbcompiler.emit.summary_json import summary
from bbcompiler.emit.templates import render
from bbcompiler.stats import percentiles, to_db


def html_report(compiled: Judged) -> bytes:
    figures = {codebook.job.name: _figure(codebook) for codebook in compiled.codebooks}
    return render("report.html.j2", summary=summary(compiled), figures=figures)


def _figure(codebook: Codebook | ForeignCodebook) -> str:
    """The CDF and the coverage map of the middle case, as a PNG in base64."""
    validation, grid = codebook.validation, codebook.job.scene.sphere.grid
    coverage = validation.reference
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    cdf, chart = figure.subplots(1, 2, width_ratios=(2, 3))
    percents = np.linspace(0, 100, 201)
    for label, gain in (("codebook", coverage.best.gain), ("upper bound", coverage.bound.gain)):
        cdf.plot(to_db(percentiles(gain, codebook.job.weights, percents)), percents, label=label)
    cdf.set(xlabel="Gain (dBi)", ylabel="Share of the region (%)", ylim=(0, 100))
    cdf.legend()
    mesh = chart.pcolormesh(grid.phi_deg, grid.theta_deg, to_db(coverage.best.gain)[grid.sample])
    chart.set(xlabel="φ (°)", ylabel="θ (°)", ylim=(180, 0))
    figure.colorbar(mesh, label="Gain (dBi)")
    png = io.BytesIO()
    figure.savefig(png, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()
