// The browser's own slider, with a name, a value in words for a screen reader, and ticks.
export function render({model}) {
  const [box, title, ticks] = ["slider", "caption", "ticks"].map(
    (className) => Object.assign(document.createElement("div"), {className}))
  const input = Object.assign(document.createElement("input"), {type: "range"})
  input.setAttribute("aria-label", model.label)
  ticks.setAttribute("aria-hidden", "true")
  box.append(title, input, ticks)
  let dragging = false

  const show = () => {
    Object.assign(input, {min: model.start, max: model.end, step: model.step})
    if (!dragging) input.value = model.value // an answer to an earlier move would pull it back
    input.setAttribute("aria-valuetext", model.reading)
    title.textContent = model.titled ? `${model.label}: ${model.reading}` : ""
    if (ticks.markup !== model.ticks) ticks.innerHTML = ticks.markup = model.ticks
  }
  input.addEventListener("input", () => { model.value = input.valueAsNumber })
  input.addEventListener("pointerdown", () => { dragging = true })
  for (const kind of ["pointerup", "pointercancel"]) {
    input.addEventListener(kind, () => { dragging = false; setTimeout(show) })
  }
  model.on(["value", "end", "reading", "ticks"], show)
  show()
  return box
}
