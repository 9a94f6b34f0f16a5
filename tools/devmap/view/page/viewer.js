// Shows what the server sends. Whatever a client can choose, such as its name, is only ever set as text.
import { connectInput } from "./input.js";
import { Timeline } from "./timeline.js";

/**
 * @typedef {{id: number, pid: number, name: string, state: string, faults: number, switches: number}} Client
 * @typedef {{mode: string, owner: number | null, queue: number[], switches: number, clients: Client[],
 *            has_timeline: boolean}} Status
 *
 * A message is the length of this JSON in four bytes, the JSON, and three bytes for each pixel of each
 * patch. Times are in milliseconds. The optional members come only when they have changed.
 * @typedef {object} Update
 * @property {string} [error] If it is there, nothing else is, and nothing follows.
 * @property {number} now
 * @property {{width: number, height: number, is_blank: boolean}} screen
 * @property {[x: number, y: number, width: number, height: number][]} patches
 * @property {string} [node]
 * @property {{node: string, title: string}[]} [screens]
 * @property {boolean} [has_input]
 * @property {Status} [status]
 * @property {import("./timeline.js").Span[]} [spans]
 * @property {[client: number, name: string][]} [names] Of the clients in the spans.
 * @property {import("./timeline.js").Turn | null} [turn]
 */

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
function element(id, type) {
    const found = document.getElementById(id);
    if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
    return found;
}

/** @param {string} id @param {string} text */
function setText(id, text) {
    const target = element(id, HTMLElement);
    if (target.textContent !== text) target.textContent = text;
}

const screen = element("screen", HTMLCanvasElement);
const stage = element("stage", HTMLElement);
const zoom = element("zoom", HTMLSelectElement);
const pixels = /** @type {CanvasRenderingContext2D} */ (screen.getContext("2d", { alpha: false }));
const timeline = new Timeline(element("timeline", HTMLCanvasElement), element("span", HTMLSelectElement));
const socket = new WebSocket(`ws://${location.host}${location.pathname}socket${location.search}`);
socket.binaryType = "arraybuffer";

/** @param {object} request */
function send(request) {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

/** A screen that fits is enlarged only by a whole number, so that its pixels stay square. */
function resizeScreen() {
    const room = stage.getBoundingClientRect();
    const most = Math.min((room.width - 4) / screen.width, (room.height - 4) / screen.height);
    const scale = Number(zoom.value) || (most >= 1 ? Math.floor(most) : most);
    screen.style.width = `${screen.width * scale}px`;
    screen.style.height = `${screen.height * scale}px`;
    screen.classList.toggle("enlarged", scale >= 1);
}

/** @param {Update} update @param {Uint8Array} rgb */
function showScreen(update, rgb) {
    if (screen.width !== update.screen.width || screen.height !== update.screen.height) {
        screen.width = update.screen.width;
        screen.height = update.screen.height;
        resizeScreen();
    }
    screen.classList.toggle("blank", update.screen.is_blank);
    setText("notice", update.screen.is_blank ? "The screen is blanked." : "");
    let from = 0;
    for (const [x, y, width, height] of update.patches) {
        const image = new ImageData(width, height);
        const words = new Uint32Array(image.data.buffer);
        for (let to = 0; to < words.length; to++, from += 3)
            words[to] = rgb[from] | (rgb[from + 1] << 8) | (rgb[from + 2] << 16) | 0xff000000;
        pixels.putImageData(image, x, y);
    }
}

/** @param {Status} status */
function showStatus(status) {
    /** @param {number} pid */
    const label = (pid) => `${pid} ${status.clients.find((client) => client.pid === pid)?.name ?? ""}`;
    setText("mode", status.mode);
    setText("owner", status.owner === null ? "no one" : label(status.owner));
    setText("queue", status.queue.map(label).join(", ") || "no one");
    setText("switches", status.switches.toLocaleString("en"));
    element("clients", HTMLElement).replaceChildren(
        ...status.clients.map((client) => {
            const row = document.createElement("tr");
            row.className = client.state;
            for (const cell of [client.pid, client.name, client.state, client.faults, client.switches])
                row.insertCell().textContent = String(cell);
            return row;
        }),
    );
    timeline.learnNames(status.clients.map((client) => [client.id, `${client.pid} ${client.name}`]));
    timeline.emptyText = status.has_timeline
        ? "No process has used the card's registers lately."
        : "The daemon has no trace to spare.";
}

/** @param {Update} update */
function showIntroduction(update) {
    document.title = `${update.node} - devmap`;
    element("screens", HTMLElement).replaceChildren(
        ...(update.screens ?? []).map(({ node, title }) => {
            const link = Object.assign(document.createElement("a"), { href: `?${node}`, textContent: title });
            if (node === update.node) link.setAttribute("aria-current", "page");
            return link;
        }),
    );
    setText("hint", update.has_input ? "Click to touch. Keys go to the screen while it has the focus."
                                     : "This screen has no input devices.");
    if (update.has_input) connectInput(screen, send);
}

let reason = "The viewer has ended, or has too many pages open.";

socket.onmessage = (/** @type {MessageEvent<ArrayBuffer>} */ { data }) => {
    const length = new DataView(data).getUint32(0, true);
    /** @type {Update} */
    const update = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
    if (update.error !== undefined) {
        reason = `The viewer has stopped: ${update.error}.`;
        return socket.close();
    }
    if (update.node !== undefined) showIntroduction(update);
    if (update.status) showStatus(update.status);
    showScreen(update, new Uint8Array(data, 4 + length));
    timeline.learnNames(update.names ?? []);
    timeline.add(update.now, update.spans ?? [], update.turn);
    // A hidden page gets no animation frames, and so asks for nothing.
    requestAnimationFrame(() => send({ do: "next" }));
};

socket.onclose = () => {
    setText("notice", reason);
    setText("hint", "");
    timeline.setPaused(true);
};

const pause = element("pause", HTMLButtonElement);
pause.onclick = () => {
    const isPaused = pause.getAttribute("aria-pressed") !== "true";
    pause.setAttribute("aria-pressed", String(isPaused));
    timeline.setPaused(isPaused);
};
zoom.onchange = resizeScreen;
new ResizeObserver(resizeScreen).observe(stage);
