// Shows a trial's card in a panel. The cards come as templates, in which the user's text is escaped already.

async function showCard(number, panel) {
  for (const chart of panel.querySelectorAll(".chart")) Plotly.purge(chart);
  delete panel.dataset.shown;
  panel.replaceChildren(document.getElementById(`card${number}`).content.cloneNode(true));
  for (const button of document.querySelectorAll(`[data-panel="${panel.id}"]`)) {
    button.ariaPressed = button.dataset.trial === String(number);
  }
  await drawCharts(panel);
  panel.dataset.shown = number;
}

for (const button of document.querySelectorAll("[data-trial]")) {
  button.onclick = () => showCard(button.dataset.trial, document.getElementById(button.dataset.panel));
}
