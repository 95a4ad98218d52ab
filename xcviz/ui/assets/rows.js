// Shows a table of ours, and reports the data-key of the row that is chosen.
export function render({model}) {
  const box = document.createElement("div")
  box.style.overflowX = "auto"
  const draw = () => { box.innerHTML = `${model.markup}<div class="status">${model.waiting}</div>` }
  const choose = (event) => {
    const row = event.target.closest("tr[data-key]")
    if (row && (event.type === "click" || event.key === "Enter")) model.send_msg(row.dataset.key)
  }
  box.addEventListener("click", choose)
  box.addEventListener("keydown", choose)
  model.on(["markup", "waiting"], draw)
  draw()
  return box
}
