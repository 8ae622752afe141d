"""A mesh's spectrum, with the power law that its dimension comes from."""

import numpy as np
from PIL import Image

from particles.measure.survey import Survey
from particles.render.charts import as_image, figure


def spectrum_chart(survey: Survey, pixels: int) -> Image.Image:
    scan = survey.scan
    n, area = np.arange(1, scan.degree + 1), scan.unit**2
    sheet, axes = figure(pixels, 0.62)
    axes.loglog(n, area * scan.spectrum[1:], color="#17508f", linewidth=1, label="measured")
    title = "No dimension can be told" if survey.no_dimension else "Smooth: dimension 2"
    if not survey.no_dimension and (law := survey.law):
        fitted = np.arange(law.degrees[0], law.degrees[1] + 1)
        axes.axvspan(*law.degrees, color="#f3ead2", label="fitted range", zorder=0)
        axes.plot(
            fitted, area * law.line(fitted), color="#d1495b", label=f"power law, ν = {law.nu:.2f}"
        )
        if law.bend:
            axes.plot(
                fitted, area * law.curve(fitted), "--", color="#d1495b", label=f"with {law.bend}"
            )
        title = f"Dimension {law.dimension:.3f}"
        if law.nu < 1:
            title += f" ± {law.error:.3f}"
    axes.set(title=title, xlabel="Degree n", ylabel="Variance of the radius in the degree")
    axes.legend()
    return as_image(sheet)
