"use strict";
// The page's data, and the drawing of its charts.

const { figures, table } = JSON.parse(document.getElementById("data").textContent);
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]] };

async function drawCharts(within) {
  for (const chart of within.querySelectorAll(".chart")) {
    await new Promise((resume) => setTimeout(resume)); // lets the text show before the charts are drawn
    const { data, layout } = structuredClone(figures[chart.id]); // Plotly writes into what it is given
    if (chart.isConnected) await Plotly.newPlot(chart, data, layout, CONFIG);
  }
}

const drawn = drawCharts(document).then(() => { document.body.dataset.drawn = "yes"; });

document.getElementById("near")?.addEventListener("change", async ({ target }) => {
  await drawn;
  for (const chart of document.querySelectorAll("#map .chart")) {
    const { near = {}, layout } = figures[chart.id];
    for (const [axis, range] of Object.entries(near)) {
      const wanted = (target.checked && range) || layout[axis].range;
      await Plotly.relayout(chart, wanted ? { [`${axis}.range`]: [...wanted] } : { [`${axis}.autorange`]: true });
    }
  }
});
