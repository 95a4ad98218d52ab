// Sends a file in pieces, since one large message would close the connection.
const PIECE = 3 * 2 ** 20

const encoded = (blob) => new Promise((resolve) => {
  const reader = new FileReader()
  reader.onload = () => resolve(reader.result.split(",")[1] ?? "")
  reader.readAsDataURL(blob)
})

export function render({model}) {
  const label = Object.assign(document.createElement("label"), {className: "upload", textContent: model.caption})
  const input = Object.assign(document.createElement("input"), {type: "file"})
  const send = async (file) => {
    const size = file.size > model.limit ? 0 : file.size
    for (let start = 0; start === 0 || start < size; start += PIECE) {
      const piece = await encoded(file.slice(start, Math.min(start + PIECE, size)))
      model.send_msg({name: file.name, size: file.size, start, piece})
    }
    input.value = ""  // so that the same file can be chosen again
  }
  input.addEventListener("change", () => input.files.length && send(input.files[0]))
  label.addEventListener("dragover", (event) => event.preventDefault())
  label.addEventListener("drop", (event) => { event.preventDefault(); send(event.dataTransfer.files[0]) })
  label.append(input)
  return label
}
