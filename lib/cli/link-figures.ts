import { plural } from '../common/errors.js';
import type { StatsEvent } from '../flute/receiving/reports/events.js';
import { formatDuration, formatPercent, formatRate } from './values.js';

function describeLoss({ loss, isLossUnknown, dropped }: StatsEvent, namesNoDrops: boolean): string {
  const drops = dropped > 0 || namesNoDrops ? `, and this machine dropped ${dropped}` : '';
  if (isLossUnknown) return `the link's loss could not be measured${drops}`;
  return `the link lost ${formatPercent(loss)} of the datagrams${drops}`;
}

export function describeStats(stats: StatsEvent): string {
  const { isFinal, seconds, datagrams, rate, rejected, repairNeeded } = stats;
  const time = seconds < 0.95 ? `${Math.round(1000 * seconds)}ms` : formatDuration(Math.round(seconds));
  const parts = [
    datagrams === 0
      ? 'no datagram of a session came'
      : `${plural(datagrams, 'datagram')} at ${formatRate(rate)}`,
    (datagrams > 0 || stats.dropped > 0) && describeLoss(stats, true),
    rejected > 0 && `${rejected} had the wrong key or source`,
    repairNeeded !== undefined &&
      `the worst block needed ${repairNeeded < 1 ? `${formatPercent(repairNeeded)} of its repair` : 'all of its repair, or more'}`,
  ];
  return `${isFinal ? 'in all' : `in the last ${time}`}: ${parts.filter(Boolean).join('; ')}`;
}

/** The closing summary's line on the link. What a sender sent before it was first heard, or after it was last heard, cannot be counted. */
export function summariseLink(stats: StatsEvent, lacksPackets: boolean, hasUnheardEnd: boolean): string {
  const { sufficientLoss, dropped } = stats;
  const line = `${hasUnheardEnd && !stats.isLossUnknown ? "apart from any outage at a sender's start or end, " : ''}${describeLoss(stats, false)}`;
  if (sufficientLoss !== undefined)
    return `${line}; sending with --loss ${Math.round(100 * sufficientLoss)}% would have been enough`;
  return dropped > 0 || !lacksPackets
    ? line
    : `${line}; an outage, a burst of loss or a stop of either end left files short, so send them again; if only small datagrams get through, lower --max-payload-size`;
}
