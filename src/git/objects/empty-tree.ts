const SHA1 = '4b825dc642cb6eb9a060e54bf8d69288fbee4904';
const SHA256 = '6ef19b41225c5369f1c104d45d8d85efa9b057b53b14b4b9b939dd74decc5321';

/** The id of the tree without files, in the hash function of any other id. */
export const emptyTree = (like: string): string => (like.length === SHA256.length ? SHA256 : SHA1);
