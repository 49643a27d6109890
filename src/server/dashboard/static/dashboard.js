// Runs in the browser. Every page works without it, but for updates, copying, and the filter of an export.
'use strict';
const POLL_MS = 2000;
const live = document.getElementById('live');
document.documentElement.classList.add('scripted');

const keyOf = (node) => node.nodeName + ' ' + (node.dataset?.key ?? '');

// Changes only what differs, so that focus, selection, scrolling, typed text and open details all stay.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.matches('[data-keep], .copied') || old.isEqualNode(fresh)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === 'open' || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const spare = new Map();
  for (const node of old.childNodes) spare.set(keyOf(node), [...(spare.get(keyOf(node)) ?? []), node]);
  const wanted = [...fresh.childNodes].map((node) => {
    const twin = spare.get(keyOf(node))?.shift();
    if (twin) morph(twin, node);
    return twin ?? node;
  });
  for (const nodes of spare.values()) for (const node of nodes) node.remove();
  wanted.forEach(
    (node, at) => old.childNodes[at] === node || old.insertBefore(node, old.childNodes[at] ?? null),
  );
}

let paused = false;
let etag;
let latest = 0;

function show(state) {
  live.textContent = paused ? 'Paused' : state;
  live.className = live.textContent.toLowerCase();
}

async function update() {
  const turn = ++latest;
  try {
    // The address bar may hold a user's name, which fetch refuses.
    const response = await fetch(location.origin + location.pathname + location.search, {
      cache: 'no-store',
      headers: etag ? { 'if-none-match': etag } : {},
      signal: AbortSignal.timeout(60000),
    });
    const text = await response.text();
    if (turn !== latest) return;
    if (response.status !== 304) {
      // Only a page of the dashboard has a tag. An error leaves the last good page in place.
      if (!response.headers.has('etag') || ![200, 404].includes(response.status)) return show('Offline');
      const fresh = new DOMParser().parseFromString(text, 'text/html');
      const focused = document.activeElement;
      morph(document.body, fresh.body);
      // A row that moved has lost the focus.
      if (focused !== document.activeElement) focused.focus({ preventScroll: true });
      document.title = fresh.title;
      etag = response.headers.get('etag');
    }
    show('Live');
  } catch {
    if (turn === latest) show('Offline');
  }
}

const refresh = () => paused || document.hidden || update();

async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
}

if (live) {
  show('Live');
  setTimeout(poll, POLL_MS);
  document.addEventListener('visibilitychange', refresh);
  live.addEventListener('click', () => ((paused = !paused), show('Live')));
}

let typing;

function filterOnServer(form) {
  const search = new URLSearchParams([...new FormData(form)].filter(([, value]) => value)).toString();
  history.replaceState(null, '', search ? '?' + search : location.pathname);
  etag = undefined;
  update();
}

function filterInPage(form) {
  const words = form.elements.q.value.toLowerCase().split(/\s+/);
  const listing = form.closest('.listing');
  const rows = [...listing.querySelectorAll('[data-text]')];
  for (const row of rows) row.hidden = !words.every((word) => row.dataset.text.includes(word));
  listing.querySelector('[role=status]').textContent =
    rows.filter((row) => !row.hidden).length + ' of ' + rows.length;
}

for (const type of ['input', 'submit']) {
  document.addEventListener(type, (event) => {
    const form = event.target.closest('form.filter');
    if (!form) return;
    event.preventDefault();
    clearTimeout(typing);
    typing = setTimeout(live ? filterOnServer : filterInPage, 120, form);
  });
}

document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.ctrlKey || event.metaKey || event.altKey || event.target.closest('input'))
    return;
  const input = document.querySelector('main [type=search]') ?? document.querySelector('[type=search]');
  if (!input) return;
  event.preventDefault();
  input.focus();
  input.select();
});

document.addEventListener('click', async (event) => {
  const button = event.target.closest('button.copy');
  if (!button) return;
  const source = button.previousElementSibling;
  let copied = true;
  try {
    await navigator.clipboard.writeText(source.textContent);
  } catch {
    // Over plain HTTP, a page gets no clipboard.
    getSelection().selectAllChildren(source);
    copied = document.execCommand('copy');
  }
  button.textContent = copied ? 'Copied' : 'Selected';
  button.classList.add('copied');
  setTimeout(() => ((button.textContent = 'Copy'), button.classList.remove('copied')), 1500);
});
