int advance(void);
