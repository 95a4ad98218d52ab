// Asks the server for a file, and saves what comes back. Panel's own button ignores the keyboard.
export function render({model}) {
  const button = Object.assign(document.createElement("button"), {className: "download", textContent: "Download"})
  button.addEventListener("click", () => {
    if (button.ariaBusy) return
    button.ariaBusy = "true"
    model.send_msg({})
  })
  model.on("msg:custom", ({name, content}) => {
    if (!button.ariaBusy) return // another view of the same dashboard asked
    button.ariaBusy = null
    if (!name) return
    const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0))
    const href = URL.createObjectURL(new Blob([bytes]))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
  return button
}
