// What the monitor last sent, and who is looking.

/**
 * The parts of `/v1/stream`, and `me` from `/v1/me`. `heard` is when a message last came, `shown` when
 * figures last did, and `lost` why the link is down. `past` is the close on show, in the shape of those
 * parts.
 */
export const state = { heard: Date.now(), shown: null, lost: null, me: null, past: null };

export const may = (right) => state.me?.may.includes(right) ?? false;

const indexes = new WeakMap();

/** Every limit of these books by its name, each with its `book`. */
export function limitsOf(books) {
  if (!indexes.has(books)) {
    const named = books.flatMap(({ name: book, limits }) =>
      limits.map((limit) => [limit.name, { ...limit, book }]),
    );
    indexes.set(books, new Map(named));
  }
  return indexes.get(books);
}

/** The limits that have a request waiting. */
export const requested = () =>
  (state.books ?? []).flatMap(({ limits }) => limits.filter(({ request }) => request));
export const isMine = (request) => request.by === state.me?.name;

/** Counts by reason, of the engine and of the intake before it. */
export function refusals() {
  return [state.firm?.rejected, state.status?.health.rejected].flatMap((counts) =>
    Object.entries(counts ?? {}),
  );
}
