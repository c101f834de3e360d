const isNamed = (request, name) =>
  new RegExp(`^(query|mutation) ${name}\\b`).test(request.postDataJSON().query);

/** Hands the page's requests for one operation to `handle`. Gives the list of their variables. */
export async function intercept(page, name, handle = (route) => route.fallback()) {
  const seen = [];
  await page.route('**/graphql', (route) => {
    if (!isNamed(route.request(), name)) return route.fallback();
    seen.push(route.request().postDataJSON().variables);
    return handle(route, seen.length);
  });
  return seen;
}

/** Keeps the page's requests for one operation waiting until `release` is called. */
export async function hold(page, name) {
  let release;
  const promise = new Promise((resolve) => (release = resolve));
  const seen = await intercept(page, name, (route) => promise.then(() => route.fallback()));
  return { seen, release };
}
