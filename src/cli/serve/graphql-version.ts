import { version, versionInfo } from 'graphql';
import { badInput } from '../../core/errors.js';

/** Comes before the gateway's code is loaded, whose libraries would fail with no word of the cure. */
export function requireGraphql16(): void {
  if (versionInfo.major === 16) return;
  throw badInput(
    `The gateway needs graphql 16, because type-graphql and Apollo Server do, and ${version} is installed here. ` +
      'Install Treegate and graphql@16 in a folder of their own, and run the gateway from there. ' +
      'The library, guardSchema and the other commands work with graphql 17.',
  );
}
