// Sends keys, fingers and the mouse. The mouse's left button is a finger too.

const fingerCount = 10;

/**
 * Linux's names for the keys whose names in a browser differ by more than a prefix.
 * @type {Record<string, string>}
 */
const keyNames = {
    Backquote: "grave", BracketLeft: "leftbrace", BracketRight: "rightbrace", Quote: "apostrophe",
    Period: "dot", IntlBackslash: "102nd", ContextMenu: "compose", PrintScreen: "sysrq",
    NumpadAdd: "kpplus", NumpadSubtract: "kpminus", NumpadMultiply: "kpasterisk", NumpadDivide: "kpslash",
    NumpadDecimal: "kpdot", ControlLeft: "leftctrl", ControlRight: "rightctrl",
};

/** @param {string} code The place of a key on the keyboard, whatever is written on it. */
function nameOfKey(code) {
    return keyNames[code] ?? code.replace(/^(Key|Digit|Arrow|Audio)/, "").replace(/^Numpad/, "kp")
        .replace(/^(Shift|Alt|Meta)(Left|Right)$/, "$2$1");
}

/**
 * @param {HTMLCanvasElement} screen
 * @param {(request: object) => void} send
 */
export function connectInput(screen, send) {
    /** @type {(number | undefined)[]} The pointer that each finger is. */
    const fingers = Array(fingerCount).fill(undefined);
    let wheelRemainder = 0;

    /** @param {MouseEvent} event */
    function placeOf(event) {
        const box = screen.getBoundingClientRect();
        /** @param {number} part @param {number} size */
        const pixel = (part, size) => Math.max(0, Math.min(Math.floor(part * size), size - 1));
        return {
            x: pixel((event.clientX - box.left) / box.width, screen.width),
            y: pixel((event.clientY - box.top) / box.height, screen.height),
        };
    }

    /**
     * A second button's press comes as a move, so the state is read from every event.
     * @param {PointerEvent} event
     */
    function follow(event) {
        const buttons = event.type === "pointercancel" ? 0 : event.buttons & 7;
        const known = fingers.indexOf(event.pointerId);
        const finger = known >= 0 ? known : fingers.indexOf(undefined);
        // A drag that began elsewhere on the page is no touch.
        if (buttons !== 0 && !screen.hasPointerCapture(event.pointerId)) return;
        if (buttons & 1 && finger >= 0) {
            fingers[finger] = event.pointerId;
            send({ do: "touch", finger, ...placeOf(event) });
        } else if (known >= 0) {
            fingers[known] = undefined;
            send({ do: "lift", finger });
        }
        if (event.isPrimary) send({ do: "mouse", ...placeOf(event), buttons, wheel: 0 });
    }

    screen.onpointerdown = (event) => {
        screen.focus();
        screen.setPointerCapture(event.pointerId);
        follow(event);
    };
    screen.onpointermove = screen.onpointerup = screen.onpointercancel = follow;
    screen.oncontextmenu = (event) => event.preventDefault();

    screen.addEventListener("wheel", (event) => {
        event.preventDefault();
        wheelRemainder -= event.deltaY / (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 100 : 3);
        const wheel = Math.trunc(wheelRemainder);
        wheelRemainder -= wheel;
        if (wheel !== 0) send({ do: "mouse", ...placeOf(event), buttons: event.buttons & 7, wheel });
    }, { passive: false });

    screen.onkeydown = screen.onkeyup = (event) => {
        event.preventDefault();
        send({ do: "key", name: nameOfKey(event.code), down: event.type === "keydown" });
    };
    // The release of a key goes to whatever has the focus by then.
    screen.onblur = () => {
        fingers.fill(undefined);
        send({ do: "let-go" });
    };
    screen.focus();
}
