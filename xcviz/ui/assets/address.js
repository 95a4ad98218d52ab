// Keeps the page's URL equal to the state. It replaces the entry, so a sweep does not fill the
// history, and it waits a moment (in ms), so the plots come first.
const PAUSE = 250

export function render({model}) {
  let timer = null
  const write = () => {
    timer ??= setTimeout(() => {
      timer = null
      history.replaceState(history.state, "", `?${model.query}${location.hash}`)
    }, PAUSE)
  }
  model.on("query", write)
  write()
}
