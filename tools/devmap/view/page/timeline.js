// A lane for each client, which moves to the left as time passes.

/**
 * @typedef {[client: number, owns: boolean, start: number, end: number]} Span
 * @typedef {{client: number, since: number}} Turn The owner's, which has not ended.
 */

const longestShown = 10000;
const mostSpans = 50000;
const mostLanes = 24;
const labelWidth = 130;

export class Timeline {
    emptyText = "";
    /** @type {Span[]} In the order of their ends. */
    #spans = [];
    /** @type {Turn | null} */
    #turn = null;
    /** @type {Map<number, string>} */
    #names = new Map();
    /** The server's time, less the page's. */
    #offset = 0;
    /** @type {{now: number, spans: Span[]} | null} */
    #paused = null;
    #wasEmpty = false;
    #canvas;
    #lengthChoice;

    /** @param {HTMLCanvasElement} canvas @param {HTMLSelectElement} lengthChoice In milliseconds. */
    constructor(canvas, lengthChoice) {
        this.#canvas = canvas;
        this.#lengthChoice = lengthChoice;
        const tick = () => {
            this.#draw();
            setTimeout(() => requestAnimationFrame(tick), 25);
        };
        requestAnimationFrame(tick);
    }

    /** @param {[number, string][]} names */
    learnNames(names) {
        for (const [client, name] of names) this.#names.set(client, name);
    }

    /** @param {number} now @param {Span[]} spans @param {Turn | null | undefined} turn */
    add(now, spans, turn) {
        this.#offset = now - performance.now();
        this.#wasEmpty = false;
        if (turn !== undefined) this.#turn = turn;
        this.#spans.push(...spans);
        const firstKept = this.#spans.findIndex((span) => span[3] > now - longestShown);
        this.#spans.splice(0, firstKept < 0 ? Infinity : Math.max(firstKept, this.#spans.length - mostSpans));
        if (this.#names.size > 1000 && !this.#paused) {
            const shown = new Set(this.#present().spans.map((span) => span[0]));
            this.#names = new Map([...this.#names].filter(([client]) => shown.has(client)));
        }
    }

    /** @param {boolean} isPaused */
    setPaused(isPaused) {
        this.#paused = isPaused ? this.#paused ?? this.#present() : null;
    }

    #present() {
        const now = performance.now() + this.#offset;
        /** @type {Span[]} */
        const unfinished = this.#turn ? [[this.#turn.client, true, this.#turn.since, now]] : [];
        return { now, spans: this.#spans.concat(unfinished) };
    }

    #draw() {
        const { now, spans: all } = this.#paused ?? this.#present();
        const length = Number(this.#lengthChoice.value);
        const spans = all.filter((span) => span[3] > now - length);
        if (spans.length === 0 && this.#wasEmpty) return;
        this.#wasEmpty = spans.length === 0;

        const { clientWidth: width, clientHeight: height } = this.#canvas;
        this.#canvas.width = width * devicePixelRatio;
        this.#canvas.height = height * devicePixelRatio;
        const pen = /** @type {CanvasRenderingContext2D} */ (this.#canvas.getContext("2d"));
        const style = getComputedStyle(this.#canvas);
        const [faint, owns, waits] = ["--faint", "--owns", "--waits"].map((name) => style.getPropertyValue(name));
        pen.scale(devicePixelRatio, devicePixelRatio);
        pen.textBaseline = "middle";
        pen.fillStyle = faint;

        const clients = [...new Set(spans.map((span) => span[0]))].sort((a, b) => a - b).slice(-mostLanes);
        const laneHeight = Math.min(22, (height - 8) / clients.length);
        const middles = new Map(clients.map((client, lane) => [client, 4 + (lane + 0.5) * laneHeight]));
        pen.font = `${Math.min(12, laneHeight)}px system-ui, sans-serif`;
        if (clients.length === 0) pen.fillText(this.emptyText, 12, 20);
        for (const [client, middle] of middles) pen.fillText(this.#names.get(client) ?? "", 8, middle, labelWidth - 14);

        const scale = (width - labelWidth) / length;
        for (const [client, isOwner, start, end] of spans) {
            const middle = middles.get(client);
            if (middle === undefined) continue;
            const from = Math.max(start - (now - length), 0) * scale;
            const thickness = isOwner ? laneHeight - 4 : 2;
            pen.fillStyle = isOwner ? owns : waits;
            pen.fillRect(labelWidth + from, middle - thickness / 2, (end - (now - length)) * scale - from, thickness);
        }
    }
}
