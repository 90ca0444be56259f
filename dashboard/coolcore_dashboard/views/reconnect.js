// The page's way back to its server. It reloads, since the address holds the settings and the workspace the rest.
// Taking up the old session again would not do: a server that has been restarted no longer has it.

const ASK_EVERY_MS = 1000

function announce(text) {
  Object.assign(document.getElementById("lost"), {textContent: text, hidden: false})
}

// Whether the server answers and will serve this page. If it refuses, its reason is shown.
async function serverIsThere() {
  try {
    const reply = await fetch("alive", {method: "POST", signal: AbortSignal.timeout(10_000)})
    if (reply.status === 403) announce((await reply.text()).slice(0, 500))
    return reply.status !== 403 && reply.status < 500 // a proxy answers 502 for a server that is down
  } catch {
    return false
  }
}

async function reconnect() {
  announce("The server has gone, so these plots no longer follow. This page comes back by itself when the server does.")
  do await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS * (1 + Math.random()))) // a class, not all at once
  while (!(await serverIsThere()))
  location.reload()
}

// A socket that is refused would otherwise leave the page blank, with no word of why.
addEventListener("load", () => setTimeout(() => globalThis.Bokeh?.documents?.length || serverIsThere(), 3000))
