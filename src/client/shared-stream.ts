import { batching } from './batches.js';
import {
  bytesOf,
  type CanOptions,
  type Check,
  type ClientOptions,
  mayBeAboutOneCheck,
  tokenOf,
  TreegateClientError,
} from './send.js';
import { followSignIn, type SignIn, signInOf } from './sign-in.js';
import { openStream } from './stream.js';

/** The server's limits on one watch, less room for the names of its arguments. */
const MAX_CHECKS = 2_000;
const MAX_BYTES = 399_000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5_000;
/** A stream that ends sooner counts as one more failure. */
const STEADY_MS = 2_000;
/** How long an earlier token's answers stand. It may be the same user's, whose buttons should not flicker. */
const HANDOVER_MS = 400;

/** Nothing while it is loading. */
export type Outcome = boolean | TreegateClientError | undefined;

interface Wanted {
  readonly check: Check;
  readonly bytes: number;
  readonly listeners: Set<() => void>;
  /** The server refuses this very check, so it stays out of the stream. */
  refusal?: TreegateClientError;
  /** Why no stream answers it. */
  failure?: TreegateClientError;
}

interface Connection {
  readonly indexes: ReadonlyMap<string, number>;
  readonly close: () => void;
  /** Whose answers these are, once its token has been read. */
  signIn?: SignIn;
  answers?: readonly boolean[];
}

const keyOf = ({ permission, resource }: Check): string => JSON.stringify({ permission, resource });

/**
 * One stream for all the checks that have the same terms. A stream cannot take more checks, so another is opened,
 * and the old one answers until then.
 */
export class SharedStream {
  private readonly wanted = new Map<string, Wanted>();
  private live?: Connection;
  private opening?: Connection;
  private isProbing = false;
  private failures = 0;
  private retryAt = 0;
  private timer?: ReturnType<typeof setTimeout>;
  private signIn?: SignIn;
  private readonly stopFollowing: () => void;

  constructor(
    private readonly options: ClientOptions,
    private readonly terms: string,
    private readonly onUnused: () => void,
  ) {
    this.stopFollowing = followSignIn(options, (signIn) => this.noteSignIn(signIn));
  }

  /** The listener is called when the outcome may have changed. */
  add(check: Check, listener: () => void): { outcome(): Outcome; remove(): void } {
    const key = keyOf(check);
    const wanted = this.wanted.get(key) ?? {
      check: JSON.parse(key) as Check,
      bytes: bytesOf(key) + 1,
      listeners: new Set(),
    };
    this.wanted.set(key, wanted);
    wanted.listeners.add(listener);
    this.syncSoon();
    return {
      outcome: () => wanted.refusal ?? this.answerTo(key) ?? wanted.failure,
      remove: () => {
        wanted.listeners.delete(listener);
        this.syncSoon();
      },
    };
  }

  private answerTo(key: string): boolean | undefined {
    return this.live?.answers![this.live.indexes.get(key) ?? -1];
  }

  /** A timer, so that all that one render adds and removes is taken together. */
  private syncSoon(delayMs = 0): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.sync(), delayMs);
  }

  private sync(): void {
    for (const [key, { listeners }] of this.wanted) if (listeners.size === 0) this.wanted.delete(key);
    if (this.wanted.size === 0) return this.stop();
    if (this.opening || this.isProbing) return;
    const keys = this.keysThatFit();
    if (keys.every((key) => this.live?.indexes.has(key) && !this.isOutdated(this.live))) return;
    const waitMs = this.retryAt - performance.now();
    if (waitMs > 0) this.syncSoon(waitMs);
    else this.open(keys);
  }

  private isOutdated({ signIn }: Connection): boolean {
    return signIn !== undefined && signIn !== this.signIn;
  }

  private noteSignIn(signIn: SignIn): void {
    const earlier = this.signIn;
    this.signIn = signIn;
    if (earlier === undefined || earlier === signIn) return;
    if (this.opening && this.isOutdated(this.opening)) {
      this.opening.close();
      this.opening = undefined;
    }
    // What the last user was refused says nothing of this one.
    this.failures = this.retryAt = 0;
    for (const wanted of this.wanted.values()) {
      wanted.failure = wanted.refusal ?? wanted.failure;
      wanted.refusal = undefined;
    }
    const { live } = this;
    setTimeout(() => {
      if (live && live === this.live && this.isOutdated(live))
        this.fail(new TreegateClientError('UNAUTHENTICATED', 'The sign-in has changed.'));
    }, HANDOVER_MS);
    this.syncSoon();
  }

  private stop(): void {
    this.stopFollowing();
    this.live?.close();
    this.opening?.close();
    this.live = this.opening = undefined;
    this.onUnused();
  }

  /** The oldest, up to the server's limits. The others fail until there is room. */
  private keysThatFit(): string[] {
    const keys: string[] = [];
    let bytes = bytesOf(this.terms);
    for (const [key, wanted] of this.wanted) {
      if (wanted.refusal) continue;
      if (keys.length < MAX_CHECKS && bytes + wanted.bytes <= MAX_BYTES) {
        keys.push(key);
        bytes += wanted.bytes;
      } else if (wanted.failure?.code !== 'LIMIT_EXCEEDED') {
        const message = `A client can watch at most ${MAX_CHECKS} checks, or ${MAX_BYTES} bytes of them.`;
        wanted.failure = new TreegateClientError('LIMIT_EXCEEDED', message);
        this.tell([wanted]);
      }
    }
    return keys;
  }

  private open(keys: readonly string[]): void {
    const wanted = keys.map((key) => this.wanted.get(key)!);
    const openedAt = performance.now();
    const checks = wanted.map(({ check }) => check);
    const token = async (): Promise<string> => {
      const given = await tokenOf(this.options);
      if (connection === this.opening) this.noteSignIn((connection.signIn = signInOf(given)));
      return given;
    };
    const connection: Connection = {
      indexes: new Map(keys.map((key, index) => [key, index])),
      close: openStream({ ...this.options, token }, checks, JSON.parse(this.terms) as CanOptions, {
        onAnswers: (answers) => {
          connection.answers = answers;
          if (connection === this.opening) {
            this.live?.close();
            [this.live, this.opening] = [connection, undefined];
            this.syncSoon();
          }
          this.tell(this.wanted.values());
        },
        onEnd: (error) => {
          if (connection === this.opening) this.opening = undefined;
          else this.live = undefined;
          if (connection.answers && performance.now() - openedAt > STEADY_MS) this.failures = 0;
          if (!connection.answers && mayBeAboutOneCheck(error)) void this.findRefused(wanted, error);
          else this.fail(error);
        },
      }),
    };
    this.opening = connection;
  }

  /** One misspelt name must not switch the whole page off. Checks of one permission and type mostly fail alike. */
  private async findRefused(suspects: readonly Wanted[], error: TreegateClientError): Promise<void> {
    this.isProbing = true;
    const askers = new Map<string, ReturnType<typeof batching>>();
    const probe = async (wanted: Wanted): Promise<void> => {
      const { permission, resource } = wanted.check;
      const kind = `${permission} ${resource.slice(0, resource.indexOf(':') + 1)}`;
      if (!askers.has(kind)) askers.set(kind, batching(this.options));
      await askers.get(kind)!(wanted.check, this.terms).catch((refusal: TreegateClientError) => {
        if (mayBeAboutOneCheck(refusal)) wanted.refusal = refusal;
      });
    };
    await Promise.all(suspects.map(probe));
    this.isProbing = false;
    if (!suspects.some(({ refusal }) => refusal)) return this.fail(error);
    this.tell(suspects);
    this.syncSoon();
  }

  private fail(error: TreegateClientError): void {
    // The token is now refused, so what an earlier one was told no longer counts.
    if (error.code === 'UNAUTHENTICATED') {
      this.live?.close();
      this.live = undefined;
    }
    for (const wanted of this.wanted.values()) wanted.failure = error;
    const pauseMs = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS);
    // At random, so that the clients of a server that has stopped do not all return at once.
    this.retryAt = performance.now() + pauseMs * (0.5 + Math.random() / 2);
    this.tell(this.wanted.values());
    this.syncSoon();
  }

  private tell(all: Iterable<Wanted>): void {
    for (const { listeners } of all) for (const listener of listeners) listener();
  }
}
