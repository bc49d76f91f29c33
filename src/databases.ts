export * from '@statman/databases';
