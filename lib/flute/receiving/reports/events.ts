/** Says which file an event is about. All of it comes from the sender, so treat it as untrusted text. */
export interface FluteFile {
  /** The file belongs to the session of this number. */
  readonly tsi: number;
  /** This is its number within the session, in decimal, since it can have 112 bits. */
  readonly toi: string;
  /** This is its Content-Location. */
  readonly location: string;
  /** This is its path within the output folder, with "/" between the parts. A refused file's path may be unsafe. */
  readonly path: string;
  /** The file has this many bytes, if that is known. */
  readonly length?: number | undefined;
  /** This is its media type, if the sender gave one. */
  readonly contentType?: string | undefined;
}

/** Says that an FDT has described a new file. */
export interface AnnouncedEvent extends FluteFile {
  /** The file is known from an FDT, and a later event says what became of it. */
  readonly type: 'announced';
}

/** Says that a file is whole, checked and in its place. */
export interface ReceivedEvent extends FluteFile {
  /** The file can now be read at `path` within the output folder. */
  readonly type: 'received';
  /** Says whether it came over the link alone, was finished over HTTP, or was in the folder already. */
  readonly via: 'link' | 'http' | 'folder';
}

/** Says that a file was not whole when its session ended, or when its sender had moved on. */
export interface ShortEvent extends FluteFile {
  /** The file counts as a failure, and `missingBytes` says how much it lacked. */
  readonly type: 'short';
  /** At least this many more bytes of packets were needed, if that is known. */
  readonly missingBytes: number | undefined;
  /** Says what else went wrong with it, if anything did. */
  readonly reason: string | undefined;
}

/** Says that a file will not be received. */
export interface RefusedEvent extends FluteFile {
  /** The file counts as a failure, and `reason` says why it was refused. */
  readonly type: 'refused';
  /** Says why, in words that may change between releases. */
  readonly reason: string;
}

/** Says that a session that announced files has ended, after the events of all its files. */
export interface EndedEvent {
  /** The session is over, and `cause` says why. */
  readonly type: 'ended';
  /** This is the session's number. */
  readonly tsi: number;
  /** Says whether its sender closed it, it fell silent, the receiver was stopped, or there were too many sessions. */
  readonly cause: 'closed' | 'silence' | 'stopped' | 'displaced';
}

/** Says that `receiveFiles` is ready for datagrams. */
export interface ListeningEvent {
  /** The socket is bound, so a sender may start. */
  readonly type: 'listening';
  /** It listens on this address. */
  readonly address: string;
  /** It listens on this port, which the system chose if the port given was 0. */
  readonly port: number;
}

/** Reports a problem that did not stop the receiver. */
export interface WarningEvent {
  /** The receiver goes on, and `message` says what happened. */
  readonly type: 'warning';
  /** Describes the problem, in words that may change between releases. */
  readonly message: string;
}

/** Gives figures of the link, if `statsInterval` has asked for them. */
export interface StatsEvent {
  /** The figures are of the time since the last such event, unless this is the final one. */
  readonly type: 'stats';
  /** Is true for the one event at the end, whose figures are of the whole time. */
  readonly isFinal: boolean;
  /** The figures cover this many seconds. The final ones run from the first datagram to the last. */
  readonly seconds: number;
  /** This many datagrams of sessions came. Our sender is never silent for long, so 0 means a dead link. */
  readonly datagrams: number;
  /** They came at this many bits per second, without the headers of IP and UDP. */
  readonly rate: number;
  /** This share of the datagrams, from 0 to 1, was lost on the link. */
  readonly loss: number;
  /** Is present if nothing could be measured, as on a dead link or with an unknown FEC scheme. `loss` is then 0. */
  readonly isLossUnknown?: true;
  /** This machine dropped this many datagrams, for lack of room or time. */
  readonly dropped: number;
  /** This many datagrams had a wrong MAC, none, or the wrong source. */
  readonly rejected: number;
  /** The worst block needed this share of its repair, where 1 means all or more. It is absent if no block by Raptor has been heard from start to end. */
  readonly repairNeeded: number | undefined;
  /** In the final event, if files are short: repair for this loss would have been enough. It is absent after an outage, or if this machine dropped much. */
  readonly sufficientLoss?: number | undefined;
}

/** Says what has happened in a receiver. Later releases may add types. */
export type FluteEvent =
  | AnnouncedEvent
  | ReceivedEvent
  | ShortEvent
  | RefusedEvent
  | EndedEvent
  | ListeningEvent
  | WarningEvent
  | StatsEvent;

/** Says what became of the files that were announced. */
export interface ReceiveResult {
  /** Is true if at least one file was announced, all are whole, and the sender is not known to have sent any other. */
  readonly isWhole: boolean;
  /** This many files were received. */
  readonly received: number;
  /** This many files are short. Like the next three counts, it is absent if it is zero. */
  readonly short?: number;
  /** This many files were refused. */
  readonly refused?: number;
  /** The sender meant to send this many more files, but nothing was heard of them. Only this package's sender says so. For a live one, the count starts when it is first heard. */
  readonly unannounced?: number;
  /** This many sessions neither said how many files they would have nor were closed, so they may have had more. */
  readonly unclosedSessions?: number;
  /** Lists the files that are short or were refused, up to 10,000 of them. */
  readonly failures: readonly (ShortEvent | RefusedEvent)[];
}
