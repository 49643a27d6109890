/** Text that has to stay text wherever it is written. Whatever runs by mistake makes a file named `pwned`. */
export const HOSTILE = {
  markup: '<img src=x onerror=alert(1)>&amp;"\'</script>]]>',
  markdown: '[a](javascript:alert(1)) `x` **y** @all #1 | ```',
  shell: '$(touch pwned) `touch pwned`; touch pwned & $HOME',
  macro: '%(touch pwned) %{lua:os.execute("touch pwned")}',
  option: '--upload-pack=touch pwned',
  path: '../../pwned',
  formula: '=HYPERLINK("x")+@SUM(1)',
  lines: 'one\r\nBcc: two\n::error::three\n[four]\n',
  terminal: '\x1b]0;title\x07\x1b[2J\u202e',
  property: '__proto__',
};

/** Those that git takes as the name of a branch or a tag. */
export const HOSTILE_REF_NAMES = [
  '-rf',
  '$(touch${IFS}pwned);`id`',
  '<b>"&\'</b>',
  '=1+1',
  '%(id)%{name}',
  '__proto__',
  'ünï/códe',
];
