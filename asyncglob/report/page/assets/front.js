// Picking a design on the front: by a click on any of its charts, from the list, or by a button.

const picker = document.getElementById("picker");

async function pick(number) {
  picker.value = number;
  await drawn;
  for (const chart of document.querySelectorAll("#front-charts .chart")) {
    const front = chart.data.find((trace) => trace.name === "front");
    const own = (values) => values.filter((_, place) => front.customdata[place] === Number(number));
    const picked = chart.data.findIndex((trace) => trace.meta === "picked");
    await Plotly.restyle(chart, { x: [own(front.x)], y: [own(front.y)] }, picked);
  }
  if (picker.value === String(number)) await showCard(number, document.getElementById("picked"));
}

if (picker) {
  picker.onchange = () => pick(picker.value);
  for (const button of document.querySelectorAll("#front [data-trial]")) button.onclick = () => pick(button.dataset.trial);
  drawn.then(() => {
    for (const chart of document.querySelectorAll("#front-charts .chart")) {
      chart.on("plotly_click", ({ points }) => points[0].customdata && pick(points[0].customdata));
    }
  });
}
